package dashboard

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

const (
	maxEpisodes = 10_000 // listed; those with the lowest numbers give way
	pageSize    = 20
)

// entry is a line of the list of episodes.
type entry struct {
	replaylog.EpisodeID
	Steps  int     `json:"steps"`
	Return float64 `json:"return"`
	// By counts the steps of each msgs.Source.
	By        [msgs.SourceImported + 1]int `json:"by"`
	Ended     bool                         `json:"ended"`
	Success   bool                         `json:"success"`
	Discarded bool                         `json:"discarded"`
	Opinion   string                       `json:"opinion,omitempty"` // "good" or "bad"; never with a Score
	Score     *float32                     `json:"score,omitempty"`

	denied bool // its success has been taken back
	claim  replaylog.Claim
}

// episodeList lists the episodes, in the order of their numbers. A step or a mark may come twice: from
// the robot, and from the folder.
type episodeList struct {
	mu          sync.Mutex
	entries     []entry // with their returns as recorded
	rewardTerms []string
	latest      replaylog.Payment
}

func (l *episodeList) describe(spec *msgs.Spec) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rewardTerms = slices.Clone(spec.RewardTerms)
}

// settled returns an entry whose return follows its marks.
func (l *episodeList) settled(place int) entry {
	e := l.entries[place]
	late := replaylog.LatePayment(replaylog.SuccessTerm(l.rewardTerms), e.Ended, l.latest)
	if change := e.claim.Correction(e.Success, late); finite.Is(change) {
		e.Return += change
	}
	return e
}

func (l *episodeList) find(id replaylog.EpisodeID) (place int, found bool) {
	return slices.BinarySearchFunc(l.entries, id, func(e entry, id replaylog.EpisodeID) int {
		return cmp.Or(cmp.Compare(e.Episode, id.Episode), cmp.Compare(e.Robot, id.Robot))
	})
}

// open finds or adds an entry. A mark may overtake its episode's first step.
func (l *episodeList) open(id replaylog.EpisodeID) *entry {
	place, found := l.find(id)
	if !found {
		if len(l.entries) == maxEpisodes {
			if place == 0 {
				return new(entry) // it is older than all that are listed
			}
			l.entries, place = l.entries[1:], place-1
		}
		l.entries = slices.Insert(l.entries, place, entry{EpisodeID: id})
	}
	return &l.entries[place]
}

func (l *episodeList) addStep(step *msgs.Step) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.open(replaylog.EpisodeID{Robot: step.Robot, Episode: step.Episode})
	if int(step.Sequence) < e.Steps {
		return nil
	}
	e.Steps, e.Ended = int(step.Sequence)+1, step.Terminated || step.Truncated
	e.Success = e.Success || step.Success && !e.denied
	e.By[min(step.Source, msgs.SourceImported)]++
	if reward := float64(step.Reward); finite.Is(reward) {
		e.Return += reward
		if e.claim.Add(step, replaylog.SuccessTerm(l.rewardTerms)); step.Success {
			l.latest = cmp.Or(e.claim.Latest, l.latest)
		}
	}
	return nil
}

func (l *episodeList) addMark(mark *msgs.Mark) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch e := l.open(replaylog.EpisodeID{Robot: mark.Robot, Episode: mark.Episode}); mark.Verdict {
	case msgs.VerdictDiscard, msgs.VerdictKeep:
		e.Discarded = mark.Verdict == msgs.VerdictDiscard
	case msgs.VerdictSuccess, msgs.VerdictNoSuccess:
		e.Success, e.denied = mark.Verdict == msgs.VerdictSuccess, mark.Verdict == msgs.VerdictNoSuccess
	case msgs.VerdictUnrated:
		e.Opinion, e.Score = "", nil
	case msgs.VerdictGood:
		e.Opinion, e.Score = "good", nil
	case msgs.VerdictBad:
		e.Opinion, e.Score = "bad", nil
	case msgs.VerdictScore:
		if finite.Is(float64(mark.Score)) {
			e.Opinion, e.Score = "", new(mark.Score)
		}
	}
	return nil
}

func (l *episodeList) has(id replaylog.EpisodeID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	place, found := l.find(id)
	return found && l.entries[place].Steps > 0
}

// load adds the episodes of a replay folder, which may hold none yet.
func (l *episodeList) load(ctx context.Context, dir string) error {
	if dir == "" {
		return nil
	}
	folder, err := replaylog.Open(dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, replaylog.ErrEmpty) {
		return nil
	} else if err != nil {
		return err
	}
	l.describe(new(folder.Header().Spec))
	return replaylog.FramesOnlyFor(folder, nil).Read(
		func(step *msgs.Step) error { return cmp.Or(l.addStep(step), ctx.Err()) },
		func(mark msgs.Mark) error { return l.addMark(&mark) })
}

// listing is one page of the episodes, the newest first.
type listing struct {
	Episodes []entry `json:"episodes"`
	Newer    int     `json:"newer"`
	Total    int     `json:"total"`
	Playable bool    `json:"playable"` // replay keeps a folder
}

// page lists the episodes that come before an id, or the newest without one.
func (l *episodeList) page(before *replaylog.EpisodeID) listing {
	l.mu.Lock()
	defer l.mu.Unlock()
	end := len(l.entries)
	if before != nil {
		end, _ = l.find(*before)
	}
	entries := []entry{}
	for place := end - 1; place >= max(end-pageSize, 0); place-- {
		entries = append(entries, l.settled(place))
	}
	return listing{Episodes: entries, Newer: len(l.entries) - end, Total: len(l.entries)}
}

// these lists the given episodes again, for a page whose rows must stand still.
func (l *episodeList) these(ids []replaylog.EpisodeID) listing {
	l.mu.Lock()
	defer l.mu.Unlock()
	page := listing{Episodes: []entry{}, Total: len(l.entries)}
	for i, id := range ids {
		place, found := l.find(id)
		if found {
			page.Episodes = append(page.Episodes, l.settled(place))
		}
		if i == 0 {
			page.Newer = max(len(l.entries)-place-1, 0)
		}
	}
	return page
}

func (n *node) episodes(r *http.Request) (any, error) {
	var before *replaylog.EpisodeID
	if id, err := episodeIn(r); err == nil {
		before = &id
	}
	page := n.episodeList.page(before)
	if only := r.URL.Query().Get("only"); only != "" {
		var ids []replaylog.EpisodeID
		if err := json.Unmarshal([]byte(only), &ids); err != nil {
			return nil, err
		}
		page = n.episodeList.these(ids[:min(len(ids), pageSize)])
	}
	page.Playable = n.replayDir(r.Context()) != ""
	return page, nil
}

func episodeIn(r *http.Request) (replaylog.EpisodeID, error) {
	number, err := strconv.ParseUint(r.URL.Query().Get("episode"), 10, 64)
	if err != nil {
		err = errors.New("the request names no episode")
	}
	return replaylog.EpisodeID{Robot: r.URL.Query().Get("robot"), Episode: number}, err
}
