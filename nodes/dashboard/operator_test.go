package dashboard_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/teleop"
)

// stepper holds a real-time robot before each tick, so that a test counts its steps exactly, however
// slow the machine.
type stepper struct{ arrived, turned chan struct{} }

func (c *stepper) entry() nodes.Entry {
	c.arrived, c.turned = make(chan struct{}, 1), make(chan struct{})
	return Node("stepper", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.ObservationTopic, nodes.Foremost, func(*msgs.Observation) error {
			select {
			case c.arrived <- struct{}{}:
			default:
			}
			select {
			case <-c.turned:
			case <-s.Context().Done():
			}
			return nil
		})
	})
}

func (c *stepper) turn(ticks int) {
	for range ticks {
		c.turned <- struct{}{}
		<-c.arrived
	}
}

// session is a task, teleoperated from a tab. Its methods return once teleop has heard the page.
type session struct {
	*rig
	stepper
	tab *tab
}

func operate(
	t *testing.T, browser context.Context, screen chromedp.Action[chromedp.Void],
	dir string, withPolicy bool, more ...nodes.Entry,
) *session {
	t.Helper()
	return operateTask(t, browser, screen, "detour", dir, withPolicy, more...)
}

func operateTask(
	t *testing.T, browser context.Context, screen chromedp.Action[chromedp.Void], task, dir string, withPolicy bool,
	more ...nodes.Entry,
) *session {
	t.Helper()
	s, sim, patient := new(session), simulator(), teleop.DefaultConfig()
	sim.Task, sim.WaitForStart, patient.Timeout, patient.MarkGrace = task, true, never, 0
	entries := robot(t, sim, dir)
	if !withPolicy {
		entries = slices.DeleteFunc(entries, func(e nodes.Entry) bool { return e.Type.Name == "policy" })
	}
	operator := []nodes.Entry{s.entry(), {Type: teleop.Type, Config: patient}}
	s.rig = launch(t, config(), realTime, slices.Concat(operator, entries, more)...)
	<-s.arrived
	s.turn(1)
	s.tab = s.openTab(t, browser, screen)
	s.tab.awaitText("#drive-hint", "Take control")
	s.tab.click("#seat")
	s.awaitKeys()
	return s
}

func (s *session) awaitKeys(codes ...string) {
	s.t.Helper()
	Until(s.t, fmt.Sprint("the page holds ", codes), func() bool {
		input := s.inputs.Last()
		return input.Focused && slices.Equal(input.Keys, codes)
	})
}

func (s *session) press(code string) {
	s.t.Helper()
	held := s.inputs.Last().Keys
	s.tab.hold(code)
	s.awaitKeys(append(slices.Clone(held), code)...)
	s.tab.release(code)
	s.awaitKeys(held...)
}

// drive holds just these keys, in this order, for some ticks.
func (s *session) drive(ticks int, codes ...string) {
	s.t.Helper()
	for _, code := range s.inputs.Last().Keys {
		if !slices.Contains(codes, code) {
			s.tab.release(code)
		}
	}
	s.tab.hold(codes...)
	s.awaitKeys(codes...)
	s.turn(ticks)
}

func (s *session) startEpisode() {
	s.t.Helper()
	s.drive(0)
	s.press("Enter")
	s.turn(1) // the tick that was being held still belongs to the pause
}

// endEpisode presses a key that makes the next step the last.
func (s *session) endEpisode(code string) {
	s.t.Helper()
	s.press(code)
	s.turn(1)
}

// transcript spells out a replay folder: each episode's steps, then the marks.
func transcript(dir string) (lines []string) {
	var marks []string
	verdicts := []string{"", "discard", "success", "good", "bad", "score", "keep", "no success", "unrated"}
	err := must(replaylog.Open(dir)).Read(func(s *msgs.Step) error {
		if s.Sequence == 0 {
			lines = append(lines, fmt.Sprint(s.Episode, ":"))
		}
		driver := map[msgs.Source]string{msgs.SourceOperator: "operator", msgs.SourceGuard: "guard"}[s.Source]
		step := fmt.Sprint(driver, s.Action)
		switch {
		case s.Source == msgs.SourcePolicy && slices.Equal(s.Action, s.Proposed):
			step = "policy"
		case s.Source == msgs.SourceOperator && len(s.Proposed) > 0:
			step = fmt.Sprint("takeover", s.Action)
		}
		if s.Truncated {
			step += "."
		}
		lines[len(lines)-1] += " " + step
		return nil
	}, func(m msgs.Mark) error {
		marks = append(marks, strings.TrimSuffix(fmt.Sprint(m.Episode, " ", verdicts[m.Verdict], " ", m.Score), " 0"))
		return nil
	})
	return append(must(lines, err), marks...)
}

func TestAnOperatorInChromium(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	dir, laptop := t.TempDir(), chromedp.EmulateViewport(1100, 700)
	demonstrate(operate(t, browser, laptop, dir, false))
	supervise(operate(t, browser, laptop, dir, true))

	want := []string{
		"0: operator[0.5 0] operator[0.5 0] operator[0.5 0.5] operator[0.5 0.5].",
		"1: operator[-0.5 0] operator[-0.5 0].",
		"2: operator[0 -0.5] guard[0 0] operator[0 -0.5] operator[0 -0.5].",
		"3: operator[0 0.5] operator[0 0.5].",
		"4: policy policy takeover[-0.5 0] takeover[-0.5 0] policy policy takeover[0.5 0] guard[0 0].",
		"5: policy takeover[0 0.5] takeover[0 0.5] guard[0 0].",
		"0 success", "1 discard", "2 good", "2 score 7", "3 discard", "2 bad",
	}
	if diff := cmp.Diff(want, transcript(dir)); diff != "" {
		t.Errorf("replay (-want +got):\n%s", diff)
	}
	info := must(replaylog.Summarise(must(replaylog.Open(dir))))
	if info.Episodes != 4 || info.Discarded != 2 || info.Successes != 1 || info.TakeoverShare != 5.0/20 {
		t.Errorf("replay sums up to %+v", info)
	}
}

// demonstrate records four episodes, and marks or discards them by key and from the list.
func demonstrate(s *session) {
	s.startEpisode()
	s.drive(2, "KeyD") // without the dead-man control, nothing starts
	s.drive(2, "KeyD", "Space")
	s.drive(1, "KeyD", "Space", "KeyW")
	s.tab.awaitText("#guard", "Operator driving")
	s.endEpisode("KeyY")

	s.startEpisode()
	s.drive(1, "Space", "KeyA")
	s.endEpisode("KeyX")

	s.startEpisode()
	s.drive(1, "KeyS", "Space")
	s.drive(1, "KeyS")
	s.drive(1, "KeyS", "Space")
	s.endEpisode("Backspace")
	s.press("KeyG")
	s.press("Digit7")

	s.startEpisode()
	s.drive(1, "Space", "ArrowUp")
	s.endEpisode("Backspace")
	s.drive(0)

	s.tab.awaitText(`[data-episode="3"]`, "2 steps")
	s.tab.confirm(`[data-episode="3"] .discard`, `[data-episode="3"].discarded`)
	s.tab.click(`[data-episode="2"] .bad`)
	s.tab.awaitText(`[data-episode="2"] .chips`, "bad")

	s.tab.click(`[data-episode="0"] .play`)
	s.tab.awaitText("#playback-step", "4 / 4")
	s.tab.awaitText("#scene-state", "Playback of episode 0")
	Until(s.t, "playback has taken the operator's hands off the robot", func() bool { return !s.inputs.Last().Focused })
	s.tab.click("#playback-close")
	s.awaitKeys()

	if status := s.guard.Last(); status.Stops != 0 {
		s.t.Errorf("the guard has stopped: %+v", status)
	}
	if err := s.Stop(); err != nil {
		s.t.Fatal(err)
	}
	s.tab.awaitText("#banner", "has shut down")
	s.tab.close()
}

// supervise takes over from a policy and hands back, presses the e-stop, and closes the tab while driving.
func supervise(s *session) {
	if err := s.SetParam("policy/mode", "centre"); err != nil { // random actions could hit the obstacle
		s.t.Fatal(err)
	}
	s.tab.awaitText(`[data-episode="0"] .chips`, "success") // from the launch before
	s.startEpisode()
	s.drive(2)
	s.drive(2, "Space", "KeyA")
	Until(s.t, "the guard tells of the takeover", func() bool { return s.guard.Last().Takeover })
	s.drive(2)
	s.tab.await(`document.querySelectorAll("#action-plot .sample").length == 64`)
	s.drive(1, "Space", "KeyD")
	s.tab.click("#estop")
	s.awaitGuard(false, true, "the e-stop was pressed by browser 1")
	s.tab.awaitText("#guard", "E-stop")
	s.turn(3) // with the keys still held

	s.drive(0)
	s.tab.click("#release")
	s.tab.click("#arm")
	s.awaitGuard(true, false, "")
	s.turn(1)
	s.startEpisode()
	s.drive(1)
	s.drive(2, "Space", "KeyW")
	s.tab.close()
	s.awaitGuard(false, false, "teleop")
	s.turn(3) // the policy must not get the robot back

	if status := s.guard.Last(); status.Stops != 2 || status.Armed || status.Takeover {
		s.t.Errorf("the guard ends as %+v", status)
	}
	if err := s.Stop(); err != nil {
		s.t.Fatal(err)
	}
}
