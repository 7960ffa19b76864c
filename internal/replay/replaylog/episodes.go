package replaylog

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// EpisodeSet is a list of ranges of episode numbers, each with both its ends. Nil means all.
type EpisodeSet [][2]uint64

// ParseEpisodes reads a list such as "0-2,7". The empty text means all episodes.
func ParseEpisodes(text string) (set EpisodeSet, err error) {
	if text == "" {
		return nil, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		first, last, isRange := strings.Cut(part, "-")
		if !isRange {
			last = first
		}
		from, fromErr := strconv.ParseUint(strings.TrimSpace(first), 10, 64)
		to, toErr := strconv.ParseUint(strings.TrimSpace(last), 10, 64)
		if cmp.Or(fromErr, toErr) != nil || from > to {
			return nil, fmt.Errorf("%q is not a number, or a range such as 0-2", part)
		}
		set = append(set, [2]uint64{from, to})
	}
	return set, nil
}

// Has reports whether an episode is in the set.
func (set EpisodeSet) Has(episode uint64) bool {
	return set == nil || slices.ContainsFunc(set, func(r [2]uint64) bool { return r[0] <= episode && episode <= r[1] })
}
