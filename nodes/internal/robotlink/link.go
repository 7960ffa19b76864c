// Package robotlink opens the transport of a robot file, for the bridge at one end of it and the
// stand-in at the other.
package robotlink

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/nodes"
)

// Link is an open transport, at either end of a robot file.
type Link struct {
	bridges.Transport
	Clock    *nodes.Clock
	Refusals *bridges.Refusals
	// misfits holds, by topic, why its last message did not fit the robot file.
	misfits sync.Map
	// publishers holds the topics that outlets have advertised, which several of them may share.
	publishers map[string]bridges.Publisher
}

// Connect starts to connect under a name. The other end need not be there yet.
func Connect(s *nodes.Setup, r *robot.Robot, name string) (*Link, error) {
	l := &Link{Clock: s.Clock(), Refusals: bridges.NewRefusals(s.Log()), publishers: map[string]bridges.Publisher{}}
	var err error
	l.Transport, err = r.Connect(name, s.Log(), l.Refusals)
	return l, err
}

// Listen feeds a reader, and calls came after each message that it takes. With an oldest above 0,
// it ignores messages whose stamps show that they were held up for longer.
func (l *Link) Listen(layout *robot.Layout, reader *robot.Reader, oldest time.Duration, came func()) error {
	for _, topic := range layout.Topics {
		misfit, stamps := false, new(robot.ClockLead)
		err := l.Subscribe(topic, func(m *bridges.Message) {
			if oldest > 0 {
				if late := stamps.Lateness(m.Field("header").Field("stamp").Time(), l.Now()); late > oldest {
					l.Refusals.Malformed(topic.Name, fmt.Errorf("it comes %v late", late.Round(time.Millisecond)))
					return
				}
			}
			if err := reader.Read(topic.Name, m, l.Clock.Now()); err != nil {
				misfit = true
				l.misfits.Store(topic.Name, err)
				l.Refusals.Malformed(topic.Name, err)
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

// Now is the time by the transport's clock.
func (l *Link) Now() time.Duration { return bridges.Stamp(l.Transport) }

// Explain says why a topic is silent.
func (l *Link) Explain(topic string) string {
	if err, found := l.misfits.Load(topic); found {
		return "its messages do not fit the robot file: " + err.(error).Error()
	}
	return l.Diagnose(topic)
}

// Outlet publishes the values of a layout, from one goroutine.
type Outlet struct {
	writer     *robot.Writer
	publishers []bridges.Publisher
}

// NewOutlet advertises the topics of a layout.
func (l *Link) NewOutlet(layout *robot.Layout) (*Outlet, error) {
	writer, err := layout.NewWriter()
	if err != nil {
		return nil, err
	}
	o := &Outlet{writer: writer}
	for _, topic := range layout.Topics {
		if l.publishers[topic.Name] == nil {
			if l.publishers[topic.Name], err = l.Advertise(topic); err != nil {
				return nil, err
			}
		}
		o.publishers = append(o.publishers, l.publishers[topic.Name])
	}
	return o, nil
}

// Caller returns the publisher of one of the topics if that is a service or an action, and otherwise nil.
func (o *Outlet) Caller(topic int) bridges.Caller {
	caller, _ := o.publishers[topic].(bridges.Caller)
	return caller
}

// SetDuration changes the time that the goal of a reset's move allows.
func (o *Outlet) SetDuration(duration time.Duration) { o.writer.SetDuration(duration) }

// SendOne sends the message of one of the topics.
func (o *Outlet) SendOne(topic int, values []float32, stamp time.Duration) error {
	return o.publishers[topic].Publish(o.writer.Write(values, stamp)[topic])
}

// Send leaves out each topic that withheld marks, if it is given.
func (o *Outlet) Send(values []float32, stamp time.Duration, withheld []bool) (err error) {
	for i, message := range o.writer.Write(values, stamp) {
		if message != nil && (withheld == nil || !withheld[i]) {
			err = errors.Join(err, o.publishers[i].Publish(message))
		}
	}
	return err
}
