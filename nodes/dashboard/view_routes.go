package dashboard

import (
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/dashboard/internal/archive"
)

const archivePageSize = 50

// forArchive gives the page the script that starts its panels for an archive.
var forArchive = strings.NewReplacer(`"script/main.js"`, `"script/archive.js"`, "<body ", `<body class="archive" `)

func (n *node) routeArchive(routes *http.ServeMux) {
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		page, _ := files.ReadFile("page/index.html") // it is embedded
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = io.WriteString(w, forArchive.Replace(string(page)))
	})
	routes.Handle("GET /api/archive", answer(n.contents))
	routes.Handle("GET /api/comparison", answer(func(*http.Request) (any, error) { return n.archive.Compare() }))
	routes.Handle("GET /api/selection", answer(n.selection))
}

type contents struct {
	Runs  int            `json:"runs"`
	Sets  []describedSet `json:"sets"`
	Where string         `json:"where"`
}

type describedSet struct {
	Name       string    `json:"name"`
	Task       string    `json:"task"`
	Spec       msgs.Spec `json:"spec"`
	HasRewards bool      `json:"has_rewards"`
	ReadOnly   string    `json:"read_only"`
}

func (n *node) contents(*http.Request) (any, error) {
	c := contents{Runs: len(n.archive.Runs), Sets: []describedSet{}, Where: n.firstWhere}
	for _, s := range n.archive.Sets {
		c.Sets = append(c.Sets, describedSet{s.Name, s.Header.Task, s.Header.Spec, !s.Header.NoRewards, s.ReadOnly})
	}
	return c, nil
}

// selection is one page of the episodes that a query chooses.
type selection struct {
	Episodes []archived `json:"episodes"`
	From     int        `json:"from"`
	PageSize int        `json:"page_size"`
	Chosen   int        `json:"chosen"`
	Total    int        `json:"total"`
	// Current is the one that is being watched, which need not be chosen.
	Current *archived `json:"current"`
}

// archived adds to an entry what only a whole episode, beside the others, can tell.
type archived struct {
	entry
	Notes []string `json:"notes"`
	Task  string   `json:"task,omitempty"`
	Key   *float64 `json:"key"` // what it is ordered by
}

func archivedOf(s archive.Selection, place int) archived {
	e := &s.Catalog.List[place]
	a := archived{Task: e.Task, entry: entry{
		EpisodeID: e.EpisodeID,
		Steps:     e.Steps,
		Return:    e.Return,
		Ended:     e.Terminated || e.Truncated,
		Success:   e.Success,
		Discarded: e.Discarded,
		Score:     e.Score,
	}}
	for source := range a.By {
		a.By[source] = e.StepsBy(msgs.Source(source))
	}
	if e.Good {
		a.Opinion = "good"
	} else if e.Bad {
		a.Opinion = "bad"
	}
	notes := [...]string{"terminated", "truncated", "idle", "saturated", "outlier"}
	for i, holds := range [...]bool{e.Terminated && !e.Success, e.Truncated, e.Idle, e.Saturated, e.Outlier} {
		if holds {
			a.Notes = append(a.Notes, notes[i])
		}
	}
	if finite.Is(s.Keys[place]) {
		a.Key = &s.Keys[place]
	}
	return a
}

func (n *node) selection(r *http.Request) (any, error) {
	query := r.URL.Query()
	set, err := n.archive.Set(setIn(r))
	if err != nil {
		return nil, err
	}
	s, err := set.Select(archive.Query{Where: query.Get("where"), By: query.Get("by"), Descending: query.Has("down")})
	if err != nil {
		return nil, err
	}
	page := selection{Episodes: []archived{}, PageSize: archivePageSize, Chosen: len(s.Places), Total: len(s.Keys)}
	page.From, _ = strconv.Atoi(query.Get("from")) // or else the first page
	if id, err := episodeIn(r); err == nil {
		place, err := moveFrom(s, id, query)
		if err != nil {
			return nil, err
		}
		if page.Current = new(archivedOf(s, place)); query.Has("move") {
			page.From, _ = s.Rank(place)
		}
	}
	page.From = max(min(page.From, page.Chosen-1), 0) / archivePageSize * archivePageSize
	for _, place := range s.Places[page.From:min(page.From+archivePageSize, page.Chosen)] {
		page.Episodes = append(page.Episodes, archivedOf(s, place))
	}
	return page, nil
}

// moveFrom finds the episode that a request leads to from the one that it names.
func moveFrom(s archive.Selection, id replaylog.EpisodeID, query url.Values) (place int, err error) {
	if !query.Has("robot") {
		return s.Numbered(id.Episode)
	}
	place, err = s.Catalog.Find(id)
	if way, _ := strconv.Atoi(query.Get("move")); way != 0 && err == nil {
		return s.Beside(place, way)
	}
	return place, err
}

func (n *node) markArchived(r request, verdict msgs.Verdict) error {
	set, err := n.archive.Set(r.Set)
	if err != nil {
		return err
	}
	return set.Mark(msgs.Mark{Robot: r.Robot, Episode: r.Episode, Verdict: verdict, Score: float32(r.Score)})
}

// setIn returns the place of the archive's set that a request is about.
func setIn(r *http.Request) int {
	place, _ := strconv.Atoi(r.URL.Query().Get("set")) // or else the first
	return place
}
