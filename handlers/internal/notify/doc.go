// Package notify keeps subscriptions, and delivers their notifications.
//
// A [Register] holds the subscriptions in the store's state, where any server
// can change them. Of the servers that run a [Notifier], only the one that
// holds the lease delivers. It reads the feed once for everyone (the shared
// reading), and puts each commit in the queue of every subscriber that it
// matches. Each subscriber has a goroutine that empties its own queue, so none
// waits for another.
//
// A subscriber that is new, or whose queue is full, is "behind". It reads the
// feed for itself until it has caught up with the shared reading. If the feed
// no longer goes back far enough, it reads the history instead.
//
// Progress is saved as one shared position. A subscription that has yet to be
// told of something earlier also saves a position of its own. A server that
// takes over starts from those positions, so it may repeat a notification but
// never misses one.
package notify
