// Package feeds tests how other systems learn of changes: $changes, Subscriptions,
// $export and Twiin notifications.
package feeds
