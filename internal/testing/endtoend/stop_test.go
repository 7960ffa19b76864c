package endtoend

import (
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// simulated starts an armed pendulum, with more nodes.
func (s site) simulated(name, more string) *process {
	p := s.launch(s.write(name+".toml", fmt.Sprintf(`clock = "realtime"
node = [{type = "sim", task = "pendulum"}, {type = "guard"}, %s]
[params]
%s`, more, patientGuard)))
	s.until(name+" is armed", func() bool { return p.guard().Armed })
	return p
}

func (s site) spy(broker *brokertest.Broker, topic string) *process {
	return s.start(testpeer.Program(s.T, "mosquitto_sub"), "-h", broker.Host, "-p", broker.Port, "-t", topic)
}

func (p *process) signal(sig syscall.Signal) { p.must(p.cmd.Process.Signal(sig)) }

func (p *process) awaitSuspension() {
	var status syscall.WaitStatus
	if _, err := syscall.Wait4(p.cmd.Process.Pid, &status, syscall.WUNTRACED, nil); err != nil || !status.Stopped() {
		p.Fatalf("it was not suspended: %v, %v", status, err)
	}
}

func TestASuspendedGraphDelaysNoStop(t *testing.T) {
	s := newSite(t)
	suspended, healthy := s.simulated("suspended", ""), s.simulated("healthy", "")
	suspended.signal(syscall.SIGSTOP)
	suspended.awaitSuspension()

	disarm := s.start(self, "topic", "pub", "arm", "armed=false")
	disarm.await(fmt.Sprint("disarmed /arm of graph ", healthy.cmd.Process.Pid))
	press := s.start(self, "topic", "pub", "/estop")
	press.await(fmt.Sprint("pressed /estop of graph ", healthy.cmd.Process.Pid))
	healthy.await("the e-stop was pressed")
	for _, command := range []*process{disarm, press} {
		command.await(fmt.Sprintf("graph %d did not confirm the stop", suspended.cmd.Process.Pid))
		if <-command.ended; command.cmd.ProcessState.ExitCode() != 1 {
			t.Errorf("it ended with %v", command.err)
		}
	}
	suspended.signal(syscall.SIGCONT)
	suspended.await("the e-stop was pressed")
}

func TestAStopReachesGraphsWhateverTheBrokerSaysOfThem(t *testing.T) {
	s := newSite(t)
	broker := brokertest.Start(t, "127.0.0.1")
	remote := "--broker=" + broker.Address()
	node := fmt.Sprintf(`{type = "console", broker = %q, graph = "arm", timeout = "1m"}`, broker.Address())
	presence := func(name string, flags ...string) {
		flags = append(flags, "-h", broker.Host, "-p", broker.Port, "-q", "1", "-r", "-t", "stride/graphs/"+name)
		testpeer.Output(t, testpeer.Program(t, "mosquitto_pub"), flags...)
	}
	spy := s.spy(broker, "stride/graphs/arm")
	forerunner := s.simulated("forerunner", node)
	spy.await("online")
	successor := s.simulated("successor", node)
	spy.await("online")
	forerunner.kill()
	spy.await("offline\nonline")

	presence("arm", "-n") // the broker forgets it
	presence("ended", "-m", "offline")
	s.until("the broadcast is confirmed", func() bool {
		output, status := s.stride("topic", "pub", "estop", remote)
		return status == 0 && strings.Contains(output, "pressed /estop of graph arm") &&
			strings.Contains(output, "graphs=ended")
	})
	successor.await("the e-stop was pressed")
	s.want(0, "disarmed", "topic", "pub", "arm", "armed=false", remote, "--graph=arm")
}

// The robot here has no timeout, so only a safe command stops it.
func TestASignalStopsTheRobotFirst(t *testing.T) {
	s := newSite(t)
	broker := brokertest.Start(t, "127.0.0.1")
	robot, policy := s.robotFile("pendulum.toml", mqttTable(broker, "pendulum"), time.Minute), s.swinger()
	s.start(testpeer.Python(t, "paho"), examples+"pendulum.py", broker.Host, broker.Port)
	spy := s.spy(broker, "pendulum/torque")
	atRest := func() bool { return strings.HasSuffix(spy.text(), `"data":0}`+"\n") }

	if signal.Ignored(syscall.SIGHUP) { // under nohup, which Stride would inherit and obey
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	var driver *process
	for _, sig := range []syscall.Signal{
		syscall.SIGTSTP, syscall.SIGTTIN, syscall.SIGTTOU,
		syscall.SIGQUIT, syscall.SIGABRT, syscall.SIGSEGV, syscall.SIGHUP,
	} {
		if driver == nil || driver.hasEnded() {
			driver = s.launch(s.including(examples+"drive.toml", patientGuard, "robot", robot, "policy", policy))
		}
		driver.arm()
		s.until("it moves", func() bool { return spy.text() != "" && !atRest() })
		driver.signal(sig)
		suspends := sig == syscall.SIGTSTP || sig == syscall.SIGTTIN || sig == syscall.SIGTTOU
		if suspends {
			driver.awaitSuspension()
		} else {
			s.until("it ends", driver.hasEnded)
		}
		s.until("the last command is the safe one, after "+sig.String(), atRest)
		if suspends {
			driver.signal(syscall.SIGCONT)
			if driver.await("Stride was suspended by"); driver.guard().Armed {
				t.Fatalf("it is armed after %v", sig)
			}
		}
	}
}
