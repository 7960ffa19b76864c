package teleop

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/replay"
	"github.com/stride-rl/stride/nodes/sim"
)

func detour(waits bool) nodes.Entry {
	config := sim.DefaultConfig()
	config.Task, config.WaitForStart, config.Priority = "detour", waits, false
	return nodes.Entry{Type: sim.Type, Config: config}
}

// hold holds keys for some ticks of detour. It acts half-way between two of them.
func (d *desk) hold(codes string, ticks int) {
	for range ticks {
		d.inputs.Publish(keys(codes))
		time.Sleep(100 * time.Millisecond)
	}
}

// story tells each episode as its steps' sources: policy, operator or guard.
func (d *desk) story() (episodes []string, starts [][]float32) {
	for _, step := range d.steps.All() {
		if step.Sequence == 0 {
			episodes, starts = append(episodes, fmt.Sprint(step.Episode, " ")), append(starts, step.Observation)
		}
		episodes[len(episodes)-1] += string("po  g"[step.Source])
	}
	return episodes, starts
}

func (d *desk) wantMarks(want ...msgs.Mark) {
	d.t.Helper()
	got := slices.Clone(d.marks.All())
	for i := range got {
		got[i].Robot, got[i].Time = "", 0
	}
	if diff := cmp.Diff(want, got); diff != "" {
		d.t.Errorf("marks (-want +got):\n%s", diff)
	}
}

func TestRecordingDemonstrations(t *testing.T) {
	store := replay.DefaultConfig()
	store.Dir = t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		d := new(desk)
		d.start(t, detour(true), entry(t, ""), nodes.Entry{Type: replay.Type, Config: store})
		time.Sleep(150 * time.Millisecond)
		d.press("KeyG") // there is nothing to mark
		d.hold("Space KeyA", 3)
		for _, ending := range []string{"KeyY", "KeyX", "KeyR", "Backspace"} {
			d.hold("Enter", 1)
			d.hold("Space KeyA", 3)
			d.hold("Space KeyA "+ending, 4) // the dead-man control is still held after the end
		}
		d.press("KeyR")
		d.hold("", 2)
		d.hold("Enter", 1)
		d.hold("Space KeyA", 2)
		d.hold("", 1)
		d.hold("Space KeyA Backspace", 2)
		for _, code := range []string{"KeyB", "KeyG", "Digit7"} {
			d.press(code)
		}
		d.hold("", 2)

		episodes, starts := d.story()
		if want := []string{"0 oooo", "1 oooo", "2 oooo", "3 oooo", "4 oogo"}; !slices.Equal(episodes, want) {
			t.Fatalf("the episodes were %q, want %q", episodes, want)
		}
		repeated := slices.Equal(starts[2], starts[3]) && slices.Equal(starts[2], starts[4])
		if slices.Equal(starts[1], starts[2]) || !repeated {
			t.Errorf("only the episodes that were redone should start alike: %v", starts)
		}
		d.wantMarks(msgs.Mark{Verdict: msgs.VerdictSuccess}, msgs.Mark{Episode: 1, Verdict: msgs.VerdictDiscard},
			msgs.Mark{Episode: 2, Verdict: msgs.VerdictDiscard}, msgs.Mark{Episode: 3, Verdict: msgs.VerdictDiscard},
			msgs.Mark{Episode: 4, Verdict: msgs.VerdictBad}, msgs.Mark{Episode: 4, Verdict: msgs.VerdictGood},
			msgs.Mark{Episode: 4, Verdict: msgs.VerdictScore, Score: 7})
		s := d.statuses.Last()
		if s.Kept != 2 || s.Episode != 4 || s.OperatorSteps != 3 || s.Hint != "Press Enter to start an episode." {
			t.Errorf("the status is %+v", s)
		}
		if err := d.Stop(); err != nil {
			t.Fatal(err)
		}
	})
	folder, err := replaylog.Open(store.Dir)
	if err != nil {
		t.Fatal(err)
	}
	if info, err := replaylog.Summarise(folder); err != nil || info.Episodes != 2 || info.Transitions != 8 {
		t.Errorf("replay holds %+v, %v; want the two episodes that were kept", info, err)
	}
}

func TestTheNoticeOfAStartGivesWayToTheOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(desk)
		d.start(t, detour(true), entry(t, ""))
		time.Sleep(150 * time.Millisecond)
		d.hold("Enter", 1)
		d.hold("Space KeyA", 70) // away from the goal, until the time is up
		if s := d.statuses.Last(); s.Kept != 1 || s.Notice != "Episode 0 ran out of time." {
			t.Errorf("the status is %+v", s)
		}
	})
}

func TestANoticeGoesWithItsCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(desk)
		d.start(t, detour(true), entry(t, ""))
		time.Sleep(150 * time.Millisecond)
		want := func(codes string, ticks int, notice string) {
			t.Helper()
			if d.hold(codes, ticks); d.statuses.Last().Notice != notice {
				t.Errorf("after %q the notice is %q, want %q", codes, d.statuses.Last().Notice, notice)
			}
		}
		want("Backspace", 2, "No episode is under way.")
		want("Enter", 2, "Started: recording begins with the first move.")
		want("Space KeyA", 2, "")
		want("KeyG", 2, "Marked episode 0: good.")
		want("", 51, "")
		want("KeyX", 60, "Discarded episode 0.")
		_ = d.PublishJSON("mark", fmt.Appendf(nil, `{"robot": "sim", "verdict": %d}`, msgs.VerdictKeep))
		want("", 2, "")
	})
}

func TestOnlyAnUnjudgedDemonstrationIsDiscardedWhenItIsCutShort(t *testing.T) {
	discarded := []msgs.Mark{{Verdict: msgs.VerdictDiscard}}
	restored := []msgs.Mark{discarded[0], {Verdict: msgs.VerdictKeep}}
	stop := func(then ...string) []string { return append([]string{"Space KeyA", "Escape"}, then...) }
	marks := func(verdicts ...msgs.Verdict) (all []msgs.Mark) {
		for _, verdict := range verdicts {
			all = append(all, msgs.Mark{Verdict: verdict})
		}
		return all
	}
	const drop, keep, good, won = msgs.VerdictDiscard, msgs.VerdictKeep, msgs.VerdictGood, msgs.VerdictSuccess
	for name, c := range map[string]struct {
		keys   []string
		policy bool
		want   []msgs.Mark
	}{
		"a stop":        {[]string{"Space KeyA", "Escape"}, false, discarded},
		"the end":       {[]string{"Space KeyA"}, false, discarded},
		"a stop undone": {[]string{"Space KeyA", "Escape", "KeyZ"}, false, restored},
		"a good one":    {[]string{"Space KeyA", "KeyG", "Escape"}, false, []msgs.Mark{{Verdict: msgs.VerdictGood}}},
		"a takeover":    {[]string{"Space KeyA", "Escape"}, true, nil},

		"a late success":     {stop("KeyY"), false, marks(drop, keep, won)},
		"a late good undone": {stop("KeyG", "KeyZ"), false, marks(drop, keep, good, drop, msgs.VerdictUnrated)},
		"a late bad":         {stop("KeyB"), false, marks(drop, msgs.VerdictBad)},
		"discarded by hand":  {stop("KeyX", "KeyY"), false, marks(drop, drop, won)},
	} {
		t.Run(name, func(t *testing.T) {
			store := replay.DefaultConfig()
			store.Dir = t.TempDir()
			synctest.Test(t, func(t *testing.T) {
				d := new(desk)
				entries := []nodes.Entry{detour(false), entry(t, ""), {Type: replay.Type, Config: store}}
				if c.policy {
					entries = append(entries, constantPolicy([]float32{0, 0.01}))
				}
				d.start(t, entries...)
				d.hold("", 2)
				for _, codes := range c.keys {
					d.hold(codes, 3)
				}
				if err := d.Stop(); err != nil {
					t.Fatal(err)
				}
				d.wantMarks(c.want...)
			})
			folder, err := replaylog.Open(store.Dir)
			if err != nil {
				t.Fatal(err)
			}
			info, err := replaylog.Summarise(folder)
			gone := false
			for _, mark := range c.want {
				gone = mark.Verdict == drop || gone && mark.Verdict != keep
			}
			if err != nil || info.Episodes+info.Discarded != 1 || (info.Discarded == 1) != gone {
				t.Errorf("replay holds %+v, %v", info, err)
			}
		})
	}
}

func TestTakeoversAreDemonstrationsAndLateMarksFindTheirEpisode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(desk)
		var batches *nodes.Client[msgs.BatchRequest, msgs.Batch]
		var spec msgs.Spec
		learner := nodes.NewType("learner", "", struct{}{}, func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
			batches = nodes.Connect(s, nodes.BatchService)
			nodes.Expect(s, nodes.SpecTopic, func(r *msgs.Robot) error {
				spec = r.Spec
				return nil
			})
			return nodes.Passive{}, nil
		})
		d.start(t, detour(false), constantPolicy([]float32{0, 0.01}), entry(t, `mark_grace = "1s"`),
			nodes.Entry{Type: replay.Type}, nodes.Entry{Type: learner})
		time.Sleep(150*time.Millisecond - time.Since(time.Now().Truncate(time.Second)))
		d.hold("", 1)
		d.hold("Space KeyA", 3)
		d.hold("", 2)
		d.hold("Backspace", 4)
		d.hold("KeyB", 10) // the policy has only just begun the next episode
		d.hold("KeyG", 1)

		if episodes, _ := d.story(); episodes[0] != "0 ppoooppp" {
			t.Errorf("the episodes were %q", episodes)
		}
		d.wantMarks(msgs.Mark{Verdict: msgs.VerdictBad}, msgs.Mark{Episode: 1, Verdict: msgs.VerdictGood})
		batch := msgs.NewBatch(spec, msgs.BatchShape{Rows: 32, Chunk: 1, Horizon: 1})
		if err := batches.Call(t.Context(), &msgs.BatchRequest{DemoShare: 1}, batch); err != nil {
			t.Fatal(err)
		}
		for action := range slices.Chunk(batch.Action, 2) {
			if action[0] != -0.5 {
				t.Fatalf("a batch of demonstrations holds %v, which is not the operator's", action)
			}
		}
	})
}

func TestALateEndSparesTheNextEpisode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(desk)
		d.start(t, detour(false), constantPolicy([]float32{0, 0.01}), entry(t, `mark_grace = "1s"`))
		time.Sleep(150*time.Millisecond - time.Since(time.Now().Truncate(time.Second)))
		d.hold("", 2)
		_ = d.PublishJSON("end_episode", []byte("{}"))
		d.hold("", 3)
		d.hold("Backspace", 10) // the policy has only just begun the next episode
		d.hold("", 1)
		d.hold("Backspace", 2)
		if episodes, _ := d.story(); !slices.Equal(episodes, []string{"0 pppp", "1 pppppppppppppp", "2 p"}) {
			t.Errorf("the episodes were %q", episodes)
		}
	})
}

func TestAMarkAfterAStartSparesTheLastEpisodeAndMarksCanBeUndone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(desk)
		d.start(t, detour(true), entry(t, ""))
		time.Sleep(150 * time.Millisecond)
		d.hold("Enter", 1)
		d.hold("Space KeyA", 3)
		d.hold("Space KeyA Backspace", 2)
		for _, code := range []string{"KeyZ", "KeyG", "KeyB", "KeyX", "KeyZ", "KeyZ", "KeyZ", "Enter", "KeyX", "KeyR"} {
			d.press(code)
		}
		d.hold("", 2)
		d.wantMarks(msgs.Mark{Verdict: msgs.VerdictGood}, msgs.Mark{Verdict: msgs.VerdictBad},
			msgs.Mark{Verdict: msgs.VerdictDiscard}, msgs.Mark{Verdict: msgs.VerdictKeep},
			msgs.Mark{Verdict: msgs.VerdictGood}, msgs.Mark{Verdict: msgs.VerdictUnrated})
		if s := d.statuses.Last(); s.Kept != 1 || s.Steps != 0 {
			t.Errorf("the status is %+v", s)
		}
	})
}

func TestADiscardTwoSecondsLateSparesThePolicysNextEpisode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(desk)
		d.start(t, detour(false), constantPolicy([]float32{0, 0.01}), entry(t, ""))
		time.Sleep(150*time.Millisecond - time.Since(time.Now().Truncate(time.Second)))
		d.hold("", 2)
		d.hold("Backspace", 20)
		d.hold("KeyX", 2)
		d.wantMarks(msgs.Mark{Verdict: msgs.VerdictDiscard})
	})
}
