package archive

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/replay/replaylog"
)

// Query chooses episodes, and puts them in order.
type Query struct {
	Where      string // a condition; empty means all
	By         string // an expression; empty means their numbers
	Descending bool
}

// order is the answer to the last Query, which a page asks again and again.
type order struct {
	Query
	Selection
}

// Selection is the episodes that a Query chooses. It never changes.
type Selection struct {
	Catalog *replaylog.Catalog
	// Places are those in the catalog's List.
	Places []int
	// Keys holds what each of List is ordered by.
	Keys []float64

	descending bool
}

// Select answers a Query.
func (s *Set) Select(q Query) (Selection, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, err := s.current()
	if err != nil || s.order.Catalog == c && s.order.Query == q {
		return s.order.Selection, err
	}
	chosen := Selection{Catalog: c, descending: q.Descending}
	if chosen.Places, err = c.Places(cmp.Or(strings.TrimSpace(q.Where), "true")); err != nil {
		return Selection{}, err
	}
	if chosen.Keys, err = c.Measure(cmp.Or(q.By, "episode")); err != nil {
		return Selection{}, err
	}
	slices.SortFunc(chosen.Places, chosen.compare)
	s.order = order{q, chosen}
	return chosen, nil
}

// compare puts episodes with no key, such as a missing score, last in either direction.
func (s Selection) compare(a, b int) int {
	keys := [2]float64{s.Keys[a], s.Keys[b]}
	for i, key := range keys {
		if math.IsNaN(key) {
			keys[i] = math.Inf(1)
		} else if s.descending {
			keys[i] = -key
		}
	}
	list := s.Catalog.List
	return cmp.Or(cmp.Compare(keys[0], keys[1]), cmp.Compare(list[a].Episode, list[b].Episode), cmp.Compare(a, b))
}

// Rank returns where an episode of List stands among Places, or would stand if it were chosen.
func (s Selection) Rank(place int) (rank int, chosen bool) {
	return slices.BinarySearchFunc(s.Places, place, s.compare)
}

// Beside returns the chosen episode that is one before (-1) or one after (1) another, which need not be chosen.
func (s Selection) Beside(place, way int) (int, error) {
	rank, chosen := s.Rank(place)
	side := "after"
	if way < 0 {
		rank, side = rank-1, "before"
	} else if chosen {
		rank++
	}
	if rank < 0 || rank >= len(s.Places) {
		return 0, fmt.Errorf("the list has no episode %s this one", side)
	}
	return s.Places[rank], nil
}

// Numbered returns an episode with a number. Of those of several robots, it prefers a chosen one.
func (s Selection) Numbered(episode uint64) (place int, err error) {
	list := s.Catalog.List
	if rank := slices.IndexFunc(s.Places, func(place int) bool { return list[place].Episode == episode }); rank >= 0 {
		return s.Places[rank], nil
	}
	for place := range list {
		if list[place].Episode == episode {
			return place, nil
		}
	}
	return 0, fmt.Errorf("there is no episode %d", episode)
}
