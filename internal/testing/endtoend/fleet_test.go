package endtoend

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/bridge"
	"github.com/stride-rl/stride/nodes/fleet"
)

func (s site) learner(broker string) *process {
	s.must(os.MkdirAll(s.path("run"), 0o755))
	params := `"critic/settings" = {hidden = [16, 16], batch = 16, updates_per_step = 0.02, warmup = 100}
"critic/eval_episodes" = 0
"critic/checkpoint_every" = "1s"
`
	return s.launch(s.including("../../../docker/learner.toml", params,
		"broker", broker, "out", s.path("run"), "steps", "10000000"))
}

var storedLine = regexp.MustCompile(`has stored everything.*steps=(\d+)`)

// finish ends an actor once it is in touch with the learner, and returns how many steps it made.
func (p *process) finish() int {
	p.Helper()
	p.until("it has the learner", func() bool {
		status := newest[fleet.UplinkStatus](p.site, "uplink_status", p.graph())
		return status.Steps > 0 && status.Trouble == ""
	})
	p.interrupt()
	match := storedLine.FindStringSubmatch(p.text())
	if match == nil {
		p.Fatal("the actor ended with experience left over")
	}
	steps, _ := strconv.Atoi(match[1])
	return steps
}

// TestFleetOutlivesFaults runs the launch files of the containers.
func TestFleetOutlivesFaults(t *testing.T) {
	s := newSite(t)
	broker := brokertest.Start(t, "127.0.0.1")
	actor := func(name string) *process {
		return s.launch(s.including("../../../docker/actor.toml", patientGuard,
			"broker", broker.Address(), "name", name, "rate", "200", "spool", s.path("spool")))
	}
	uplink := func(p *process) fleet.UplinkStatus { return newest[fleet.UplinkStatus](s, "uplink_status", p.graph()) }
	carriesOn := func(p *process) {
		t.Helper()
		before := uplink(p).Steps
		s.until("the actor carries on", func() bool { return uplink(p).Steps > before+200 })
	}
	remote := "--broker=" + broker.Address()

	learner, steady, doomed := s.learner(broker.Address()), actor("steady"), actor("doomed")
	s.until("learnt weights act", func() bool {
		return uplink(steady).Weights > 1 &&
			newest[msgs.Step](s, "step", remote, "--graph=steady").Source == msgs.SourcePolicy
	})
	s.until("both actors are there", func() bool {
		return newest[fleet.HubStatus](s, "hub_status", remote).Actors == 2
	})

	learner.kill()
	steady.await("lost the learner")
	carriesOn(steady)
	learner = s.learner(broker.Address())
	steady.await("the learner is there")

	learner.await("connected to the broker")
	broker.Kill()
	steady.await("lost the broker")
	learner.await("lost the broker")
	carriesOn(steady)
	spooled := uplink(doomed).Steps
	carriesOn(doomed) // for a second: all that it may lose
	doomed.kill()
	s.must(broker.Restart())
	steady.await("connected to the broker")
	reborn := actor("doomed")
	reborn.await("experience from before")
	s.until("the spool empties", func() bool {
		status := uplink(reborn)
		return status.Steps > 0 && status.Pending < 50_000
	})
	if stops := steady.guard().Stops; stops > 0 {
		t.Errorf("the robot was stopped %d times", stops)
	}

	s.until("the remote e-stop reaches both", func() bool {
		output, _ := s.stride("topic", "pub", "estop", remote)
		return strings.Count(output, "pressed") == 2
	})
	s.want(2, "choose one with --graph: doomed, steady", "param", "get", "guard/max_rate", remote)
	s.want(0, "", "param", "set", "guard/max_rate", "3", remote, "--graph=steady")
	s.want(0, "3", "param", "get", "guard/max_rate", steady.graph())

	made := map[string]int{"steady": steady.finish(), "doomed": reborn.finish()}
	learner.await("lost an actor")
	learner.interrupt()
	stored := s.steps(s.path("run/replay"))
	for robot, steps := range stored {
		if name, _, _ := strings.Cut(robot, "."); made[name] == len(steps) {
			delete(made, name)
		} else if name != "doomed" || len(steps) < int(spooled) {
			t.Errorf("replay has %d steps of %s; the killed actor had made %d, and the others %v",
				len(steps), robot, spooled, made)
		}
	}
	if len(made) > 0 || len(stored) != 3 {
		t.Errorf("replay has %d robots, and not exactly the steps of %v", len(stored), made)
	}
}

// TestCutLink puts a robot's computer in one network namespace, and the broker, the robot and the
// learner in another.
func TestCutLink(t *testing.T) {
	if !testpeer.Isolate(t) {
		return
	}
	s := newSite(t)
	ip, nsenter := testpeer.Program(t, "ip"), testpeer.Program(t, "nsenter")
	holder := s.start(testpeer.Program(t, "unshare"), "--net", "sh", "-c", "echo ready; exec sleep 1000")
	holder.await("ready")
	pid := fmt.Sprint(holder.cmd.Process.Pid)
	there := []string{"--target", pid, "--net"}
	testpeer.Output(t, ip, "link", "add", "name", "near", "type", "veth", "peer", "name", "far", "netns", pid)
	testpeer.Output(t, ip, "address", "add", "10.9.0.1/24", "dev", "near")
	testpeer.Output(t, nsenter, append(there, ip, "address", "add", "10.9.0.2/24", "dev", "far")...)
	testpeer.Output(t, nsenter, append(there, ip, "link", "set", "far", "up")...)
	cable := func(state string) { testpeer.Output(t, ip, "link", "set", "near", state) }
	cable("up")

	broker := brokertest.Start(t, "10.9.0.1")
	robot := s.robotFile("pendulum.toml", mqttTable(broker, "pendulum"), 3*time.Second)
	script := s.start(testpeer.Python(t, "paho"), examples+"pendulum.py", broker.Host, broker.Port)
	s.must(os.MkdirAll(s.path("run"), 0o755))
	learner := s.launch(s.write("hub.toml", fmt.Sprintf(`clock = "realtime"
node = [{type = "hub", broker = %q, file = %q}, {type = "replay", dir = "$(dirname)/run"}]`, broker.Address(), robot)))
	policy := s.swinger()
	actor := s.start(nsenter, append(there, os.Args[0], "launch", s.write("actor.toml", fmt.Sprintf(`clock = "realtime"
node = [{type = "bridge", file = %q}, {type = "policy", file = %q}, {type = "guard"},
	{type = "uplink", broker = %q, spool = "$(dirname)/spool", timeout = "2s"}]
[params]
%s`, robot, policy, broker.Address(), patientGuard)))...)

	drive := func() {
		t.Helper()
		actor.arm()
		script.await("following commands")
		s.until("steps are made", func() bool { return newest[msgs.Step](s, "step", actor.graph()).Sequence > 10 })
	}
	drive()
	cable("down")
	script.await("motor off")
	actor.await("lost the broker")
	s.until("both of its links are down", func() bool {
		return strings.Contains(newest[bridge.Status](s, "bridge_status", actor.graph()).Trouble, "broker") &&
			newest[fleet.UplinkStatus](s, "uplink_status", actor.graph()).Trouble != ""
	})
	spy := s.start(testpeer.Program(t, "mosquitto_sub"), "-h", broker.Host, "-p", broker.Port, "-v", "-t", "pendulum/#")
	spy.await("pendulum/state")
	cable("up")
	actor.await("state is coming in")
	heard := spy.text()
	if actor.guard().Armed || strings.Count(heard, "torque ") != strings.Count(heard, `"data":0}`) {
		t.Fatalf("when the link came back, the guard was armed or old commands came")
	}
	drive()
	spy.await("torque ")

	made := actor.finish()
	learner.interrupt()
	stored := 0
	for _, steps := range s.steps(s.path("run")) {
		stored += len(steps)
	}
	if stored != made {
		t.Errorf("replay has %d steps of %d", stored, made)
	}
}

func TestAnEvictedLearnerHasNotFinished(t *testing.T) {
	s := newSite(t)
	broker := brokertest.Start(t, "127.0.0.1")
	for _, end := range []struct {
		signal syscall.Signal
		status int
	}{{syscall.SIGTERM, 1}, {syscall.SIGINT, 0}} {
		learner := s.learner(broker.Address())
		s.until("it has weights", func() bool { return newest[msgs.Weights](s, "weights", learner.graph()).Explore })
		learner.signal(end.signal)
		if s.until("it ends", learner.hasEnded); learner.cmd.ProcessState.ExitCode() != end.status {
			t.Errorf("at %v it ended with %v", end.signal, learner.err)
		}
	}
}
