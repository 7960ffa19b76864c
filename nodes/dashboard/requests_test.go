package dashboard_test

import (
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/teleop"
)

func TestMarksOutlastTheirPage(t *testing.T) {
	var robot fakeRobot
	var marks Recorder[msgs.Mark]
	disk := make(chan struct{})
	finishWriting := sync.OnceFunc(func() { close(disk) })
	defer finishWriting()
	r := launch(t, config(), realTime, robot.entry(), Node("replay", func(s *nodes.Setup) {
		nodes.Subscribe(s, nodes.MarkTopic, nodes.Inline, marks.Add)
		nodes.Serve(s, nodes.StoreService, func(_, _ *struct{}) error {
			<-disk
			return nil
		})
	}))
	robot.steps.Publish(&msgs.Step{Robot: "sim"})
	Until(t, "the episode is listed", func() bool { return get[struct{ Total int }](r, "/api/episodes").Total == 1 })

	const count = 12
	p := r.open()
	for score := range count {
		p.send(fields{"do": "mark", "verdict": "score", "robot": "sim", "score": score})
	}
	p.ask(fields{"do": "take"}, "") // so the marks have been read
	_ = p.conn.CloseNow()
	Until(t, "the page has left", func() bool { return len(r.inputs.All()) > 0 })
	finishWriting()
	Until(t, "every mark is published", func() bool { return len(marks.All()) == count })
}

func TestTeleopsStopControlsWorkWithoutControl(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	mapped := teleop.DefaultConfig()
	mapped.Buttons = map[string][]string{"estop": {"KeyP", "PadButton1"}}
	sim := simulator()
	sim.WaitForStart = true
	entries := append(robot(t, sim, t.TempDir()), nodes.Entry{Type: teleop.Type, Config: mapped})
	r := launch(t, config(), realTime, entries...)
	b := r.openTab(t, browser, chromedp.EmulateViewport(400, 400))
	b.awaitText("#drive-hint", "Take control")
	r.awaitGuard(true, false, "")

	b.press("KeyP")
	r.awaitGuard(false, true, "browser")
	b.awaitText("#guard", "E-stop")
	if err := r.PublishJSON("/estop", []byte(`{"release": true}`)); err != nil {
		t.Fatal(err)
	}
	r.awaitGuard(false, false, "")
	evaluate[bool](b, `(navigator.getGamepads = () => [{
		connected: true, axes: [], buttons: [{pressed: false}, {pressed: true}],
	}], true)`)
	r.awaitGuard(false, true, "browser")
	if inputs := r.inputs.All(); len(inputs) > 0 {
		t.Errorf("a page without control sent %+v", inputs)
	}
}
