// Package suggest finds the name that a user probably meant.
package suggest

import (
	"fmt"
	"slices"
	"strings"
)

const (
	maxWord   = 100 // longer words are not typing slips
	maxListed = 24
)

// Nearest returns the known name closest to word, or "" when none is close.
func Nearest(word string, known []string) string {
	typed := fold(word)
	if len(typed) == 0 || len(typed) > maxWord {
		return ""
	}
	limit := max(1, (len(typed)+1)/3)
	best, bestCost := "", limit+2
	for _, name := range slices.Sorted(slices.Values(known)) {
		folded := fold(name)
		cost := distance(typed, folded)
		if cost > limit {
			if !overlap(string(typed), string(folded)) {
				continue
			}
			cost = limit + 1
		}
		if cost < bestCost {
			best, bestCost = name, cost
		}
	}
	return best
}

// Hint ends a message about an unknown word: `; did you mean "x"?`, or else the known names.
func Hint(word string, known []string) string {
	if nearest := Nearest(word, known); nearest != "" {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	names := slices.Compact(slices.Sorted(slices.Values(known)))
	switch {
	case len(names) == 0:
		return ""
	case len(names) > maxListed:
		names = append(names[:maxListed], "...")
	}
	return "; choose from " + strings.Join(names, ", ")
}

func fold(word string) []rune {
	return []rune(strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToLower(word)))
}

// overlap catches shortened and lengthened names, such as "batch_size" for "batch".
func overlap(a, b string) bool {
	return min(len(a), len(b)) >= 3 && (strings.Contains(a, b) || strings.Contains(b, a))
}

// distance counts insertions, deletions, substitutions and swaps of neighbours.
func distance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
