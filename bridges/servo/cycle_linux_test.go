package servo

import (
	"errors"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/network/servosim"
	"github.com/stride-rl/stride/internal/robot/servoarm"
)

// BenchmarkCycle reads, checks and commands six servos on a pseudo-terminal. Its cpu-ns/op is the time that our
// thread works, system calls included, and its ns/op is mostly the emulated wire.
func BenchmarkCycle(b *testing.B) {
	for _, m := range servobus.Makes {
		b.Run(m.Name, func(b *testing.B) {
			must := func(err error) {
				if err != nil {
					b.Fatal(err)
				}
			}
			dir, config := b.TempDir(), DefaultConfig()
			config.make, config.Arm, config.Timeout = m, Arm{Port: "port", Calibration: "arm.json"}, 10*time.Second
			joints, err := servoarm.Named([]string{"a", "b", "c", "d", "e", "gripper"})
			must(errors.Join(err, servoarm.Save(filepath.Join(dir, "arm.json"), joints), config.Check(dir)))
			chain, err := servosim.Serve(filepath.Join(dir, "port"), m, 1, 2, 3, 4, 5, 6)
			must(err)
			defer chain.Close()
			chain.Do(func(servos []*servosim.Servo) {
				for _, s := range servos {
					s.Patient = true
					s.Set(m.Delay, 0)
				}
			})
			kind, err := rosmsg.Builtin(bridges.ROS2, jointState)
			must(err)
			command := kind.New()
			must(command.DecodeJSON([]byte(`{"name":["a","b","c","d","e","gripper"],"position":[0,0,0,0,0,50]}`)))
			t, err := config.newTransport(bridges.Options{})
			must(err)
			must(t.Subscribe(bridges.Topic{Name: stateTopic, Type: kind}, func(*bridges.Message) {}))
			must(t.connect())
			defer t.disconnect()
			t.down.Store(nil)
			must(t.Publish(command))

			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			var began, ended unix.Timespec
			must(unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &began))
			for b.Loop() {
				must(errors.Join(t.poll(false), t.Publish(command)))
			}
			must(unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &ended))
			b.ReportMetric(float64(ended.Nano()-began.Nano())/float64(b.N), "cpu-ns/op")
		})
	}
}
