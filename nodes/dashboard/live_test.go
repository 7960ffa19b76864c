package dashboard_test

import (
	"context"
	"errors"
	"fmt"
	"image"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/google/go-cmp/cmp"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func TestThePageNeitherSpoilsDataNorMisleads(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	for name, test := range map[string]func(*testing.T, context.Context){
		"the dead-man control alone records nothing": deadManAlone,
		"a stub is not kept, and the count lasts":    stubsAndCounts,
		"goal, time left and outcome":                goalTimeAndOutcome,
		"progress, to the finish":                    progressToTheFinish,
		"a failed run":                               aFailedRun,
		"a run that vanishes":                        aRunThatVanishes,
		"the reason for a stop at every width":       reasonAtEveryWidth,
		"scene and pads together":                    sceneAndPads,
		"hints and pads on a phone":                  hintsAndPads,
		"the top bar by keyboard":                    topBarByKeyboard,
		"messages go with their cause":               messagesGo,
		"numbers as people type them":                typedNumbers,
		"drawing cannot starve the heartbeat":        slowDrawing,
	} {
		t.Run(name, func(t *testing.T) { test(t, browser) })
	}
}

// demonstration records an episode of two steps.
func (s *session) demonstration() {
	s.t.Helper()
	s.startEpisode()
	s.drive(1, "Space", "KeyA")
	s.endEpisode("Backspace")
	s.drive(0)
}

func (s *session) wantReplay(dir string, want ...string) {
	s.t.Helper()
	if err := s.Stop(); err != nil {
		s.t.Fatal(err)
	}
	if diff := cmp.Diff(want, transcript(dir)); diff != "" {
		s.t.Errorf("replay (-want +got):\n%s", diff)
	}
}

const twoSteps = "operator[-0.5 0] operator[-0.5 0]."

func deadManAlone(t *testing.T, browser context.Context) {
	dir := t.TempDir()
	s := operate(t, browser, onALaptop(), dir, false)
	s.startEpisode()
	s.drive(3, "Space")
	s.drive(2, "Space", "KeyA", "KeyD") // which cancel
	s.tab.awaitText("#drive-hint", "Recording begins with your first move")
	s.drive(1, "Space", "KeyA")
	s.drive(1, "Space") // from now on, to stand still is part of it
	s.endEpisode("Backspace")
	s.wantReplay(dir, "0: operator[-0.5 0] operator[0 0] operator[0 0].")
}

func stubsAndCounts(t *testing.T, browser context.Context) {
	dir := t.TempDir()
	s := operate(t, browser, onALaptop(), dir, false)
	s.demonstration()
	s.startEpisode()
	s.drive(1, "Space", "KeyA")
	s.tab.click("#disarm")
	s.awaitGuard(false, false, "disarmed")
	s.turn(1)
	s.tab.awaitText("#drive-notice", "Episode 1 was cut short by a stop, and is discarded")
	s.tab.awaitText("#drive-episode", "1 kept")
	s.wantReplay(dir, "0: "+twoSteps, "1: operator[-0.5 0] guard[0 0].", "1 discard")
	s.tab.close()

	s = operate(t, browser, onALaptop(), dir, false)
	s.tab.awaitText("#drive-episode", "1 kept")
	s.demonstration()
	s.tab.awaitText("#drive-episode", "2 kept")
	s.tab.awaitText(`[data-episode="2"]`, "2 steps")
	s.tab.click(`[data-episode="1"].discarded .discard`)
	s.tab.awaitText("#drive-episode", "3 kept")
}

func goalTimeAndOutcome(t *testing.T, browser context.Context) {
	s := operate(t, browser, onALaptop(), t.TempDir(), false)
	s.tab.awaitText("#scene", "Goal: bring the tool to the green goal")
	s.demonstration()
	s.tab.awaitText("#scene", "Episode 0 was ended on request.")
	s.press("KeyY")
	s.tab.awaitText("#scene", "Episode 0 was a success.")

	s.startEpisode()
	s.drive(1, "Space", "KeyA")
	s.drive(34)
	s.tab.awaitText("#scene", "Episode 1 · 0.5 s left") // 25 of 60 steps, at 50 Hz
	s.turn(25)
	s.tab.awaitText("#scene", "Episode 1 ran out of time.")
}

func progressToTheFinish(t *testing.T, browser context.Context) {
	l := learn(t, t.TempDir(), false, 10)
	b := l.openTab(t, browser, onALaptop())
	l.turn(9)
	b.await(`/learning: [1-9] of 10 steps/.test($("main").innerText) && $("#run-bar").value > 0`)
	close(l.turned)
	if err := l.Wait(); err != nil {
		t.Fatal(err)
	}
	b.awaitText("#guard", "Finished")
	b.awaitText("#run", "sac has finished, after 10 steps")
	b.awaitText("#learning-note", "10 steps")
}

// dying reports a score, and fails at once, when it is told to.
type dying struct {
	metrics *nodes.Publisher[msgs.Metrics]
	now     chan struct{}
}

func (d dying) Run(ctx context.Context) error {
	d.metrics.Publish(&msgs.Metrics{Kind: "eval", Steps: 1, Values: map[string]float64{"success_rate": 0.25}})
	select {
	case <-d.now:
	case <-ctx.Done():
	}
	d.metrics.Publish(&msgs.Metrics{Kind: "eval", Steps: 2, Values: map[string]float64{"success_rate": 0.5}})
	return errors.New("the disk is full")
}

func aFailedRun(t *testing.T, browser context.Context) {
	now := make(chan struct{})
	learner := nodes.NewType("learner", "", struct{}{}, func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
		return dying{nodes.Advertise(s, nodes.MetricsTopic), now}, nil
	})
	b := launch(t, config(), realTime, nodes.Entry{Type: learner}).openTab(t, browser, onALaptop())
	b.awaitText("#curve-success .legend", "25%")
	close(now)
	b.awaitText("#curve-success .legend", "50%")
	b.awaitText("#guard", "Failed")
	b.awaitText("#banner.red", "node /learner died: the disk is full")
}

// cutLink makes the node hang up with no farewell, as after a crash, until mendLink.
func (b *tab) cutLink() {
	evaluate[bool](b, `import("/script/link.js").then(({link}) => {
		const [fetching, mended] = [fetch, new Promise((resolve) => window.mend = resolve)];
		fetch = (...request) => mended.then(() => fetching(...request));
		return link.send("x".repeat(20000));
	})`)
	b.awaitText("#banner", "No connection")
}

func (b *tab) mendLink() {
	evaluate[bool](b, `mend(), true`)
	b.await(`document.body.dataset.link == "live"`)
}

func aRunThatVanishes(t *testing.T, browser context.Context) {
	l := learn(t, t.TempDir(), false, 1000)
	b := l.openTab(t, browser, onALaptop())
	b.cutLink()
	b.awaitText("main", "may have crashed")
	b.mendLink()
	l.turn(3)
	if err := l.Stop(); err != nil {
		t.Fatal(err)
	}
	b.await(`/sac was stopped at \d of 1,000 steps/.test($("#run").innerText)`)
	b.awaitText("#guard", "Ended")
}

// strike presses a key with the browser's own response to it, such as a click or a move of the focus.
func (b *tab) strike(code string) {
	b.t.Helper()
	key := map[string]input.DispatchKeyEventParams{
		"Enter": {Key: "Enter", Text: "\r", WindowsVirtualKeyCode: 13},
		"Space": {Key: " ", Text: " ", WindowsVirtualKeyCode: 32},
		"Tab":   {Key: "Tab", WindowsVirtualKeyCode: 9},
	}[code]
	key.Code, key.Type = code, input.DispatchKeyEventTypeKeyDown
	call(b, input.DispatchKeyEvent, key)
	key.Type, key.Text = input.DispatchKeyEventTypeKeyUp, ""
	call(b, input.DispatchKeyEvent, key)
}

func (b *tab) tabTo(selector string) {
	b.t.Helper()
	b.find(selector)
	for range 100 {
		if b.strike("Tab"); evaluate[bool](b, fmt.Sprintf(`document.activeElement == $(%q)`, selector)) {
			return
		}
	}
	b.t.Fatalf("Tab does not reach %s", selector)
}

func topBarByKeyboard(t *testing.T, browser context.Context) {
	s := operate(t, browser, onALaptop(), t.TempDir(), false)
	b := s.tab
	s.startEpisode()
	s.drive(1, "Space", "KeyA")
	heard := len(s.inputs.All())
	b.tabTo("#estop")
	b.strike("Enter")
	s.awaitGuard(false, true, "pressed by browser")
	s.drive(1)
	evaluate[bool](b, `$("#seat").focus(), true`)
	b.tabTo("#release")
	b.strike("Enter")
	b.tabTo("#arm")
	b.strike("Space")
	s.awaitGuard(true, false, "")
	for _, snapshot := range s.inputs.All()[heard:] {
		if strings.Contains(fmt.Sprint(snapshot.Keys), "Enter") {
			t.Fatal("an Enter that was meant for a button reached the robot")
		}
	}

	// A button that has been pressed, by key or by mouse, leaves the keys to the robot.
	s.press("Space")
	b.click("#view-reset")
	s.press("Enter")
}

func messagesGo(t *testing.T, browser context.Context) {
	s := operate(t, browser, onALaptop(), t.TempDir(), false)
	b := s.tab
	b.click("#disarm")
	s.awaitGuard(false, false, "disarmed")
	s.turn(1)
	s.press("Enter")
	b.awaitText("#drive-notice", "until the robot is armed")
	b.click("#arm")
	s.awaitGuard(true, false, "")
	s.turn(1)
	b.await(`$("#drive-notice").textContent == ""`)

	// No toast may go just because its time is up.
	evaluate[bool](b, `(setTimeout = ((wait) =>
		(f, ms, ...rest) => ms < 2000 && wait(f, ms, ...rest))(setTimeout), true)`)
	ask := func(request string) {
		evaluate[bool](b, `import("/script/link.js").then(({link}) => link.ask(`+request+`))`)
	}
	ask(`"set", {name: "/teleop/speed", value: 7}`)
	b.awaitText("#toasts", "not between 0 and 1")
	ask(`"set", {name: "/teleop/speed", value: 1}`)
	b.await(`$("#toasts").textContent == ""`)
	b.cutLink()
	ask(`"arm"`)
	b.awaitText("#toasts", "no connection")
	b.mendLink()
	b.await(`$("#toasts").textContent == ""`)
}

// enter types in a field, in place of what it holds.
func (b *tab) enter(selector, text string) {
	b.t.Helper()
	b.find(selector)
	evaluate[bool](b, fmt.Sprintf(`$(%q).focus(), $(%[1]q).select(), true`, selector))
	for _, letter := range text {
		call(b, input.DispatchKeyEvent,
			input.DispatchKeyEventParams{Type: input.DispatchKeyEventTypeChar, Text: string(letter)})
	}
	b.strike("Enter")
}

func typedNumbers(t *testing.T, browser context.Context) {
	dir := t.TempDir()
	s := operate(t, browser, onALaptop(), dir, false)
	b := s.tab
	s.demonstration()
	const row, speed = `[data-episode="0"]`, `[name="/teleop/speed"]:not([type=range])`
	for _, c := range [][2]string{{"0,5", "score 0.5"}, {" -2.25 ", "score -2.25"}} {
		b.enter(row+" input", c[0])
		b.awaitText(row+" .chips", c[1])
	}
	for text, want := range map[string]string{
		"1e99": "above the most allowed", "1,000": "could be 1000 or 1.000", "7 of 10": "is not a number",
	} {
		b.enter(row+" input", text)
		b.awaitText("#toasts", want)
	}
	b.enter(speed, "0,25")
	s.log.Await(t, "name=/teleop/speed value=0.25")
	b.enter(speed, "1e99")
	b.awaitText("#toasts", "speed was not set")
	s.wantReplay(dir, "0: "+twoSteps, "0 score 0.5", "0 score -2.25")
}

func slowDrawing(t *testing.T, browser context.Context) {
	s := operate(t, browser, onAPhone(390, 844), t.TempDir(), false)
	b := s.tab
	s.turn(1)
	b.obstacle("the scene is drawn", func(int, image.Point) bool { return true })

	// From now on no picture is ever finished.
	evaluate[bool](b, `(window.pictures = 0,
		WebGL2RenderingContext.prototype.drawArrays = () => { window.stalled = true },
		Worker.prototype.postMessage = () => pictures++, true)`)
	s.startEpisode()
	s.drive(1, "Space", "KeyA")
	b.click("#view-reset")
	b.await(`pictures || window.stalled`)
	for range 5 {
		s.turn(1)
		heard := len(s.inputs.All())
		Until(t, "the heartbeat goes on", func() bool { return len(s.inputs.All()) > heard+1 })
	}
	if evaluate[bool](b, `Boolean(window.stalled)`) {
		t.Fatal("the scene is drawn on the thread that sends the heartbeat")
	}
	b.awaitText("#scene-state", "s behind")
	if pictures := evaluate[int](b, "pictures"); pictures > 1 {
		t.Errorf("%d pictures wait for the painter, not one", pictures)
	}
}
