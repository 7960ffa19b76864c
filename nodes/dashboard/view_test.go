package dashboard_test

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/dashboard"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/builtin"
)

// view serves some paths until stop is called, or the test ends.
func view(t *testing.T, paths ...string) (r *rig, stop func()) {
	r = &rig{t: t}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		options := dashboard.ViewOptions{Listen: "127.0.0.1:0", Log: r.log.Logger()}
		if err := dashboard.View(ctx, paths, options); err != nil {
			t.Error(err)
		}
	})
	stop = func() {
		cancel()
		serving.Wait()
	}
	t.Cleanup(stop)
	Until(t, "it serves", func() bool {
		r.url = regexp.MustCompile(`http://[^/]+`).FindString(r.log.String())
		return r.url != "" || t.Failed()
	})
	return r, stop
}

// recordDetour records episodes of detour, of which about half fail, and returns their summary.
func recordDetour(t *testing.T, dir string, episodes int, seed uint64) []replaylog.Episode {
	env := must(builtin.Detour().New())
	header := replaylog.Header{Spec: env.Spec(), Task: "detour", Seeds: []uint64{sim.EpisodeSeed(seed, 0)}}
	w := must(replaylog.Create(dir, header))
	must(sim.Record(t.Context(), env, sim.Recording{Robot: "sim", Episodes: episodes, Seed: seed}, w.Step))
	must(0, w.Close())
	return stored(dir)
}

func stored(dir string) []replaylog.Episode {
	return must(replaylog.Summarise(must(replaylog.Open(dir)))).List
}

type selected struct {
	Episodes []struct{ Episode uint64 }
	Current  struct{ Episode uint64 }
	Chosen   int
}

func TestViewStoresMarksWhereTrainingReadsThem(t *testing.T) {
	root := t.TempDir()
	first, second, merged := filepath.Join(root, "a"), filepath.Join(root, "b"), filepath.Join(root, "both")
	recordDetour(t, first, 2, 5)
	recordDetour(t, second, 2, 6)
	must(0, datasets.Import(must(datasets.Merge(t.Context(), []string{first, second}, nil)), merged))
	sheet := filepath.Join(root, "log.csv")
	must(0, os.WriteFile(sheet, []byte("episode,obs,action\n0,1,0\n0,2,1\n0,3,1\n1,7,0\n1,8,1\n1,9,0\n"), 0o644))
	r, stop := view(t, merged, sheet)

	if f := get[playback](r, "/api/episode?robot=sim&episode=3"); f.Note != "" || len(f.Moments[1].Poses) == 0 {
		t.Errorf("a merged episode has no scene: %s", f.Note)
	}
	robot := get[listing](r, "/api/selection?set=1").Episodes[0].Robot
	f := get[playback](r, "/api/episode?set=1&episode=1&robot="+robot)
	if len(f.Moments) != 3 || f.Moments[2].Observation[0] != 9 || f.Note != "" {
		t.Errorf("the sheet's second episode is %+v", f)
	}

	bad := func(set, episode int) fields {
		return fields{"do": "mark", "set": set, "robot": "sim", "episode": episode, "verdict": "bad"}
	}
	p, other := r.open(), r.open()
	p.ask(bad(1, 0), "stride data import")
	p.ask(bad(0, 4), "no episode 4")
	recorder := must(replaylog.Create(merged, must(replaylog.Open(merged)).Header()))
	p.ask(bad(0, 0), "already being recorded to")
	must(0, recorder.Mark(msgs.Mark{Robot: "sim", Episode: 3, Verdict: msgs.VerdictBad}))
	must(0, recorder.Close())
	p.ask(bad(0, 1), "")
	other.ask(bad(0, 2), "")
	if list := stored(merged); list[0].Bad || !list[1].Bad || !list[2].Bad {
		t.Errorf("once they are answered, the marks on disk are %+v", list)
	}

	// An episode that its mark has taken out of the list still leads to its neighbours.
	good := get[selected](r, "/api/selection?robot=sim&episode=2&move=-1&where="+url.QueryEscape("not bad"))
	if good.Chosen != 1 || good.Current.Episode != 0 {
		t.Errorf("before episode 2 comes %+v", good)
	}
	stop()
	if files := must(filepath.Glob(filepath.Join(merged, "*.mcap"))); len(files) > 4 {
		t.Errorf("the folder has %v", files)
	}
	must(0, must(replaylog.Create(merged, must(replaylog.Open(merged)).Header())).Close()) // it is free again
}

func TestViewInChromium(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	root := t.TempDir()
	spec := must(builtin.Detour().New()).Spec()
	learner := must(methods.NewLearner(methods.Setup{Method: "sac", Settings: fields{"hidden": "8"}, Spec: spec}))
	defer learner.Close()
	for seed := range uint64(3) {
		folder := must(runfolder.Open(runfolder.OfSeed(root, seed), false))
		must(0, folder.Write(runfolder.Launch, fmt.Appendf(nil, "seed = %d\n[[node]]\ntype = 'critic'\n", seed)))
		must(0, folder.Write(runfolder.Best, learner.Policy().Encode()))
		for _, steps := range []int{0, 100} {
			score := map[string]float64{"success_rate": float64(steps) * float64(2+seed*seed) / 1000}
			must(0, folder.AppendMetrics(msgs.Metrics{Kind: "eval", Steps: steps, Values: score}))
		}
		must(0, folder.Close())
	}
	run := runfolder.OfSeed(root, 0)
	all := recordDetour(t, filepath.Join(run, runfolder.Replay), 60, 9)
	failures := slices.DeleteFunc(slices.Clone(all), func(e replaylog.Episode) bool { return e.Success })
	slices.SortStableFunc(failures, func(a, b replaylog.Episode) int { return b.Steps - a.Steps })

	r, stop := view(t, root)
	b := r.openTab(t, browser, chromedp.EmulateViewport(1280, 760))
	write := func(field, text string) {
		b.click(field)
		evaluate[bool](b, fmt.Sprintf(`$(%q).select() ?? true`, field))
		b.do(chromedp.KeyEvent(text + kb.Enter))
	}
	watching := func(e replaylog.Episode) {
		t.Helper()
		b.awaitText("#watch-marks", fmt.Sprintf("#%d\n%d steps", e.Episode, e.Steps))
		b.awaitText("#playback-step", fmt.Sprint("/ ", e.Steps))
	}
	b.awaitText("#comparison .legend", "37% (20% to 60%, 3 seeds)")
	b.await(`$("#comparison .band") && !$("#estop").checkVisibility()`)

	b.click("#tab-episodes")
	watching(all[0])
	b.await(`$("#scene").checkVisibility() && $("#trace-field .curve") && $("#trace-value .curve")`)
	b.awaitText("#trace-reward", "collision")
	write("#browse-number", "57")
	watching(all[57])
	b.awaitText("#browse-note", "51 to 60 of 60")

	write("#browse-where", "not succeeded")
	b.awaitText("#browse-problem", "succeeded")
	write("#browse-where", "not success")
	b.awaitText("#browse-note", fmt.Sprint(len(failures), " chosen from 60"))
	evaluate[bool](b, `Boolean($("#browse-by").value = "steps")`)
	b.click("#browse-down")
	b.await(fmt.Sprintf(`$("#browse-rows button").dataset.episode == %d`, failures[0].Episode))
	b.click("#browse-rows button")
	watching(failures[0])
	b.click("#trace-value .plot")
	b.await(`$("#playback-toggle").textContent == "Play" && $("#playback-place").value > 0`)
	b.do(chromedp.KeyEvent("n"))
	watching(failures[1])
	b.click("#watch-marks .bad")
	b.await(`$("#watch-marks .bad").ariaPressed == "true" && $("#browse-rows [aria-current=true] .red")`)
	for _, e := range stored(run) {
		if e.Bad != (e.Episode == failures[1].Episode) {
			t.Errorf("episode %d is bad: %v", e.Episode, e.Bad)
		}
	}

	// A reload comes back to the same episode and list, here on a phone.
	b.do(chromedp.EmulateViewport(360, 740, chromedp.EmulateMobile, chromedp.EmulateTouch), chromedp.Reload())
	watching(failures[1])
	b.awaitText("#browse-note", "chosen from 60")
	if width := evaluate[int](b, `document.documentElement.scrollWidth`); width > 360 {
		t.Errorf("the page is %d wide", width)
	}
	if toasts := evaluate[string](b, `$("#toasts").innerText`); strings.TrimSpace(toasts) != "" {
		t.Errorf("the page complains: %s", toasts)
	}
	stop()
	b.awaitText("#banner", "not running")
}
