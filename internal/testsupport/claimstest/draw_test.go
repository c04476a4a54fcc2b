package claimstest

import "pgregory.net/rapid"

// below takes a remainder, because rapid favours the ends of a range. It shrinks towards 0.
func below(t *rapid.T, n int, label string) int {
	return rapid.IntRange(0, 9999).Draw(t, label) % n
}

func pick[T any](t *rapid.T, label string, from ...T) T { return from[below(t, len(from), label)] }

// oneIn shrinks towards false, so that a shrunk history keeps only the oddities that matter.
func oneIn(t *rapid.T, n int, label string) bool { return below(t, n, label) == n-1 }
