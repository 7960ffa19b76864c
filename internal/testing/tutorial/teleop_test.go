package tutorial

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

// hold plays the person: it holds keys for a moment, as the page would say, and returns the node's status.
func hold(t *testing.T, keys string) (status msgs.TeleopStatus) {
	graphs, _ := console.Local()
	if len(graphs) == 0 {
		return status
	}
	input, _ := json.Marshal(msgs.Input{Device: "test", Focused: true, Keys: strings.Fields(keys)})
	press := console.Request{Verb: console.Publish, Name: "/input", Value: string(input)}
	for range 3 {
		_, _ = console.Get[bool](t.Context(), graphs[0], press)
		time.Sleep(50 * time.Millisecond)
	}
	echo := console.Request{Verb: console.Echo, Name: "/teleop_status"}
	_ = graphs[0].Ask(t.Context(), echo, func(r console.Reply) error {
		return errors.Join(json.Unmarshal(r.Data, &status), errors.New("one is enough"))
	})
	return status
}

// drive goes on until an episode holds steps of the person's. A busy machine may stop the robot on the way.
func drive(t *testing.T) {
	testpeer.Eventually(t, "the person has driven", func() bool {
		hold(t, "KeyM")
		hold(t, "Enter")
		hold(t, "Space KeyA")
		hold(t, "Space KeyA")
		hold(t, "Backspace")
		status := hold(t, "KeyZ") // which keeps an episode that such a stop has cut short
		return status.OperatorSteps > 0
	})
}

func TestTeleop(t *testing.T) {
	p := open(t, "teleop.md")
	p.shrink("out:=", "listen:=127.0.0.1:0 out:=")
	p.shrink("--offline 3000", "--offline 20 --eval-episodes 1")

	term := p.start()
	drive(t)
	testpeer.Eventually(t, "the episode is kept", func() bool { return hold(t, "").Kept > 0 })
	term.interrupt("the dashboard is at")
	p.run("operator")
	p.run("success")

	term = p.start()
	term.Await(t, "learning")
	drive(t)
	term.interrupt()
	if out := p.run("takeover", "success"); strings.Contains(strings.Join(strings.Fields(out), " "), "takeover 0.0%") {
		t.Errorf("no takeover was recorded:\n%s", out)
	}
}
