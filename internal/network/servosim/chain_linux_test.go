package servosim

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/network/servobus"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func serve(t *testing.T, m *servobus.Make, ids ...int) *Chain {
	t.Helper()
	c, err := Serve(filepath.Join(t.TempDir(), "port"), m, ids...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func open(t *testing.T, c *Chain) *servobus.Bus {
	t.Helper()
	bus, err := servobus.Open(c.Path, c.m, servobus.DefaultBaud)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = bus.Close() })
	return bus
}

func TestTheMakersSDKsDriveItAndSendOurBytes(t *testing.T) {
	python := testpeer.Python(t, "scservo_sdk", "dynamixel_sdk")
	for _, m := range servobus.Makes {
		record := func(drive func(*Chain)) (wires []string) {
			c := serve(t, m, 1, 2, 3, 4, 5, 6)
			c.Do(func(s []*Servo) { s[5].Fail(servobus.Overload) })
			c.Listen(func(_ servobus.Packet, wire []byte) { wires = append(wires, fmt.Sprintf("% x", wire)) })
			drive(c)
			c.Do(func(s []*Servo) {
				if target, on := s[0].Target(); !on || target != 2001 {
					t.Errorf("%s: servo 1 drives to %d: %v", m.Name, target, on)
				}
			})
			return wires
		}
		theirs := record(func(c *Chain) { testpeer.Output(t, python, "testdata/sdk.py", m.Name, c.Path) })
		ours := record(func(c *Chain) {
			bus, ids, seen := open(t, c), []byte{1, 2, 3, 4, 5, 6}, make([]servobus.Memory, 6)
			bus.Timeout = time.Minute
			err := bus.Ping(1)
			if m == servobus.Feetech {
				err = errors.Join(err, bus.Read(1, m.Model, &seen[0]))
			}
			err = errors.Join(err, bus.Write(2, m.Offset, -100), bus.Read(2, m.Position, &seen[1]))
			if m == servobus.Dynamixel {
				const likeAHeader = 0xFFFDFFFF - 1<<32
				err = errors.Join(err, bus.Write(3, m.Offset, likeAHeader), bus.Read(3, m.Offset, &seen[2]))
				if got := seen[2].Get(m.Offset); got != likeAHeader {
					t.Errorf("a stuffed reply reads %d", got)
				}
			}
			err = errors.Join(err,
				bus.SyncWrite(ids, m.Goal, []int{2001, 2002, 2003, 2004, 2005, 2006}), bus.SyncRead(ids, m.Goal, seen),
				bus.Write(1, m.Torque, 1), bus.Read(6, m.Position, &seen[5]))
			if err != nil || seen[3].Get(m.Goal) != 2004 || seen[1].Get(m.Position) != 2048-100*m.OffsetSign {
				t.Errorf("%s: goal %d, position %d, %v", m.Name, seen[3].Get(m.Goal), seen[1].Get(m.Position), err)
			}
		})
		if diff := cmp.Diff(theirs, ours); diff != "" {
			t.Errorf("%s: our bytes differ from the SDK's:\n%s", m.Name, diff)
		}
	}
}

func TestLostAndCorruptRepliesAreRetried(t *testing.T) {
	for _, m := range servobus.Makes {
		t.Run(m.Name, func(t *testing.T) {
			t.Parallel()
			c := serve(t, m, 1, 2)
			bus := open(t, c)
			var missed []servobus.ReplyError
			bus.Timeout, bus.Missed = time.Second, func(e *servobus.ReplyError) { missed = append(missed, *e) }
			c.Do(func(s []*Servo) { s[1].Lose, s[1].Garble = 1, 1 })
			seen := make([]servobus.Memory, 2)
			if err := bus.SyncRead([]byte{1, 2}, m.State, seen); err != nil || seen[1].Get(m.Position) != 2048 {
				t.Error(seen[1].Get(m.Position), err)
			}
			if diff := cmp.Diff([]servobus.ReplyError{{ID: 2}, {ID: 2, Corrupt: true}}, missed); diff != "" {
				t.Error(diff)
			}
			if _, err := servobus.Open(c.Path, m, servobus.DefaultBaud); !strings.Contains(fmt.Sprint(err), "in use") {
				t.Errorf("a second user of the port: %v", err)
			}
			if err := errors.Join(c.Close(), bus.Ping(1)); !strings.Contains(fmt.Sprint(err), "USB cable") {
				t.Errorf("after unplugging: %v", err)
			}
		})
	}
}
