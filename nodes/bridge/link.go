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
		misfit, stamps := false, new(stampCheck)
		err := l.Subscribe(topic, func(m *bridges.Message) {
			if oldest > 0 {
				if late := stamps.lateness(m.Field("header").Field("stamp").Time(), bridges.Stamp(l.Transport)); late > oldest {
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

// stampCheck measures how late messages are against the promptest so far, so the clocks need not agree.
type stampCheck struct {
	lead  time.Duration // of our clock over the stamp, at its least
	heard time.Duration
}

// lateness is 0 for a message with no stamp. The clocks may drift apart by one part in a hundred.
func (c *stampCheck) lateness(stamp, now time.Duration) time.Duration {
	if stamp == 0 {
		return 0
	}
	if c.heard == 0 {
		c.lead = now - stamp
	} else {
		c.lead = min(now-stamp, c.lead+(now-c.heard)/100)
	}
	c.heard = now
	return now - stamp - c.lead
}

// explain says why a topic is silent.
func (l *link) explain(topic string) string {
	if err, found := l.misfits.Load(topic); found {
		return "its messages do not fit the robot file: " + err.(error).Error()
	}
	return l.Diagnose(topic)
}

// outlet publishes the values of a layout, from one goroutine.
type outlet struct {
	transport  bridges.Transport
	writer     *robot.Writer
	publishers []bridges.Publisher
}

func (l *link) advertise(layout *robot.Layout) (*outlet, error) {
	writer, err := layout.NewWriter()
	if err != nil {
		return nil, err
	}
	o := &outlet{transport: l.Transport, writer: writer}
	for _, topic := range layout.Topics {
		publisher, err := l.Advertise(topic)
		if err != nil {
			return nil, err
		}
		o.publishers = append(o.publishers, publisher)
	}
	return o, nil
}

func (o *outlet) send(values []float32) (err error) {
	for i, message := range o.writer.Write(values, bridges.Stamp(o.transport)) {
		if message != nil {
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
