// Package faults runs seeded, concurrent clients against real server processes
// while things break, and then checks that:
//
//   - what the clients saw is linearizable;
//   - every acknowledged write is stored exactly once, and no refused one is;
//   - a follower of the feed has every version exactly once, in order;
//   - a subscriber has heard of every commit, in order;
//   - raflag verify finds nothing.
//
// The runs are short unless -long is given.
package faults
