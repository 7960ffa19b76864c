package bridge

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/nodes"
)

// link is an open transport, at either end of a robot file.
type link struct {
	bridges.Transport
	clock    *nodes.Clock
	refusals *bridges.Refusals
	// misfits holds, by topic, why its last message did not fit the robot file.
	misfits sync.Map
}

func connect(s *nodes.Setup, r *robot.Robot, name string) (*link, error) {
	l := &link{clock: s.Clock(), refusals: bridges.NewRefusals(s.Log())}
	var err error
	l.Transport, err = r.Connect(name, s.Log(), l.refusals)
	return l, err
}

// listen feeds a reader, and calls came after each message that it takes. With an oldest above 0,
// it passes over messages whose stamps show that they were held up for longer.
func (l *link) listen(layout *robot.Layout, reader *robot.Reader, oldest time.Duration, came func()) error {
	for _, topic := range layout.Topics {
		misfit, stamps := false, new(robot.ClockLead)
		err := l.Subscribe(topic, func(m *bridges.Message) {
			if oldest > 0 {
				if late := stamps.Lateness(m.Field("header").Field("stamp").Time(), l.now()); late > oldest {
					l.refusals.Malformed(topic.Name, fmt.Errorf("it comes %v late", late.Round(time.Millisecond)))
					return
				}
			}
			if err := reader.Read(topic.Name, m, l.clock.Now()); err != nil {
				misfit = true
				l.misfits.Store(topic.Name, err)
				l.refusals.Malformed(topic.Name, err)
				return
			}
			if misfit {
				misfit = false
				l.misfits.Delete(topic.Name)
			}
			came()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// now is the time by the transport's clock.
func (l *link) now() time.Duration { return bridges.Stamp(l.Transport) }

// explain says why a topic is silent.
func (l *link) explain(topic string) string {
	if err, found := l.misfits.Load(topic); found {
		return "its messages do not fit the robot file: " + err.(error).Error()
	}
	return l.Diagnose(topic)
}

// outlet publishes the values of a layout, from one goroutine.
type outlet struct {
	writer     *robot.Writer
	publishers []bridges.Publisher
}

func (l *link) advertise(layout *robot.Layout) (*outlet, error) {
	writer, err := layout.NewWriter()
	if err != nil {
		return nil, err
	}
	o := &outlet{writer: writer}
	for _, topic := range layout.Topics {
		publisher, err := l.Advertise(topic)
		if err != nil {
			return nil, err
		}
		o.publishers = append(o.publishers, publisher)
	}
	return o, nil
}

// send leaves out each topic that withheld marks, if it is given.
func (o *outlet) send(values []float32, stamp time.Duration, withheld []bool) (err error) {
	for i, message := range o.writer.Write(values, stamp) {
		if message != nil && (withheld == nil || !withheld[i]) {
			err = errors.Join(err, o.publishers[i].Publish(message))
		}
	}
	return err
}

// nudge wakes whoever waits on a channel of one slot.
func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
