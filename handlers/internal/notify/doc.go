// Package notify keeps subscriptions, and delivers their notifications.
//
// A [Register] holds the subscriptions in the store's state, where any server can
// change them. Of the servers that run a [Notifier], the one with the lease
// delivers. It reads the feed once, and puts each commit in the queue of every
// subscriber that it matches. Each subscriber has a goroutine that empties its
// own queue, so none waits for another.
//
// A subscriber whose queue is full, or who is new, is behind. It reads the feed
// for itself, or the history if the feed has moved on, until it draws level.
//
// Progress is saved as one position for all, and one of its own in each
// subscription that still has to hear of something earlier. A server that takes
// over starts from those, and so may repeat a notification but never misses one.
package notify
