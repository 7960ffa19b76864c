package dashboard_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
	"github.com/stride-rl/stride/nodes/policy"
)

func TestMarksHitWhatTheOperatorMeantInChromium(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	dir := t.TempDir()
	s := operate(t, browser, onALaptop(), dir, false)
	b := s.tab
	record := func() {
		s.drive(1, "Space", "KeyA")
		s.endEpisode("Backspace")
		s.drive(0)
	}
	s.startEpisode()
	record()
	b.awaitText("#drive-target", "marks go to #0")
	s.press("KeyX")
	b.await(`$('[data-episode="0"].discarded')`)
	s.press("KeyZ")
	b.awaitText(`[data-episode="0"] .discard`, "Discard")

	s.startEpisode()
	b.awaitText("#drive-target", "nothing to mark")
	s.press("KeyX")
	s.press("KeyR")
	record()

	// Episodes come while the mouse rests, for longer than a touch would hold the list.
	const row = `[data-episode="1"]`
	x, y := b.point(row + " .discard")
	evaluate[bool](b, `(performance.now = ((now) => () => now() + 6000)(performance.now.bind(performance)), true)`)
	s.startEpisode()
	record()
	b.awaitText("#episodes-note", "2 to 3 of 3")
	b.do(chromedp.MouseClickXY(x, y), chromedp.MouseClickXY(x, y, chromedp.ClickCount(2)))
	b.awaitText(row+" .discard", "#1?")
	b.awaitText(row+" .discard", "Discard") // the question lapses, unanswered

	// Something above grows, and brings another row under the mouse.
	x, y = b.point(`[data-episode="0"] .good`)
	evaluate[bool](b, `Boolean($("#episode-rows").style.paddingTop = $("#episode-rows li").offsetHeight + "px")`)
	b.do(chromedp.MouseClickXY(x, y))
	b.awaitText("#toasts", "moved under the pointer")

	b.confirm(row+" .discard", row+".discarded")
	time.Sleep(doubleClick)
	b.click(row + " .discard")
	for _, c := range []struct{ give, undo string }{{".success", ".success"}, {".bad", ".bad"}, {".good", ".unrate"}} {
		b.click(row + " " + c.give)
		b.await(fmt.Sprintf(`$('%s %s').ariaPressed == "true"`, row, c.give))
		time.Sleep(doubleClick)
		b.click(row + " " + c.undo)
		b.await(fmt.Sprintf(`$('%s %s').ariaPressed == "false"`, row, c.give))
	}
	if err := s.Stop(); err != nil {
		t.Fatal(err)
	}
	want := []string{
		"0 discard", "0 keep", "1 discard", "1 keep",
		"1 success", "1 no success", "1 bad", "1 unrated", "1 good", "1 unrated",
	}
	if diff := cmp.Diff(want, transcript(dir)[3:]); diff != "" {
		t.Errorf("marks (-want +got):\n%s", diff)
	}
	if info := must(replaylog.Summarise(must(replaylog.Open(dir)))); info.Episodes != 3 || info.Successes != 0 {
		t.Errorf("replay sums up to %+v", info)
	}
}

// learning is a run whose ticks the test makes. It evaluates every fifth step.
type learning struct {
	*rig
	stepper
	weights Recorder[msgs.Weights]
}

func learn(t *testing.T, run string, resume bool, steps int) *learning {
	l, sim, c := new(learning), simulator(), critic.DefaultConfig()
	c.Method, c.Settings = "sac", map[string]any{"hidden": "8", "batch": "4", "warmup": "1"}
	c.Out, c.Resume, c.Threads = run, resume, 1
	c.Steps, c.EvalEvery, c.EvalEpisodes = steps, 5, 1
	entries := robot(t, sim, filepath.Join(run, "replay"))
	entries[1] = nodes.Entry{Type: policy.Type}
	l.rig = launch(t, config(), nodes.Options{}, append(entries, l.entry(), nodes.Entry{Type: critic.Type, Config: c},
		Node("weights", func(s *nodes.Setup) {
			nodes.Subscribe(s, nodes.WeightsTopic, nodes.Inline, l.weights.Add)
		}))...)
	<-l.arrived
	return l
}

// choose picks from the menu by what it says, and waits until the top bar agrees.
func (l *learning) choose(b *tab, label string) {
	l.t.Helper()
	option := fmt.Sprintf(`[...$("#rollback-choice").options].find((o) => o.text.startsWith(%q))`, label)
	b.await(option + ` && !$("#rollback-choice").disabled`)
	// In one go, or the page's next refresh could put the old choice back.
	number := evaluate[uint64](b, option+`.selected = true,
		$("#rollback-choice").dispatchEvent(new Event("change")), Number($("#rollback-choice").value)`)
	if number == 0 {
		b.await(`$("#rolled-back").hidden`)
	} else {
		b.awaitText("#rolled-back", "Rolled back to "+label)
	}
}

func (l *learning) wantActing(run string, steps int) {
	l.t.Helper()
	want := must(os.ReadFile(filepath.Join(run, "history", fmt.Sprint(steps, ".safetensors"))))
	if got := l.weights.Last(); !bytes.Equal(got.Policy, want) {
		l.t.Errorf("weights %d are acting, which are not those of step %d", got.Number, steps)
	}
}

func TestRollBacksInChromium(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	run, laptop := t.TempDir(), onALaptop()
	l := learn(t, run, false, 1<<30)
	b := l.openTab(t, browser, laptop)
	l.turn(7)
	l.choose(b, "step 5, success")
	l.turn(45) // more evaluations than are kept
	l.wantActing(run, 5)
	b.awaitText("#rolled-back", "step 5, success")
	l.choose(b, "follow the learner")
	l.choose(b, "step 50, success")
	l.wantActing(run, 50)
	l.choose(b, "step 35, success")
	if err := errors.Join(l.SetParam("guard/max_rate", "2.5"), l.Stop()); err != nil {
		t.Fatal(err)
	}
	b.close()

	l = learn(t, run, true, 1<<30)
	b = l.openTab(t, browser, laptop)
	l.turn(7)
	b.awaitText("#rolled-back", "step 35, success")
	b.await(`$("[name='/guard/max_rate']")?.value == "2.5"`)
	if all := l.weights.All(); len(all) != 1 || !strings.Contains(l.log.String(), "/guard/max_rate is 2.5 again") {
		t.Errorf("it published %d weights, and logged:\n%s", len(all), &l.log)
	}
	l.wantActing(run, 35)
	l.choose(b, "step 45, success")
	l.wantActing(run, 45)
}
