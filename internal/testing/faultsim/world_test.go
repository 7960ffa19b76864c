package faultsim

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/msgs"
)

const (
	worldStep = 10 * time.Millisecond
	topSpeed  = 1.5 // of a servo
	hardStop  = 1.2
)

// world is a robot, and the transport that reaches it. It has no command timeout, so only Stride stops it.
type world struct {
	scenario
	began  time.Time
	random *rand.Rand
	state  *bridges.Message
	noise  float64
	sag    float64

	mu       sync.Mutex
	handlers map[string]func(*bridges.Message)
	checker  checker

	position, speed [2]float64
	drive           [2]float64 // the last command of each joint, or NaN
	queue           []reading
	last            reading
	driver          legsDriver
}

// reading is one message of the state.
type reading struct {
	made, due, stamp time.Duration
	position         [2]float64
	missing          int     // the joint that is left out, or -1
	unbelievable     [2]bool // Stride has the means to tell that it is false
}

// worlds holds each world that is running, by the name of its robot.
var worlds sync.Map

type transportConfig struct{}

func init() {
	config := func() bridges.Config { return new(transportConfig) }
	bridges.Register(bridges.Kind{Name: "scripted", Dialect: bridges.ROS2, NewConfig: config})
}

func (*transportConfig) Check(string) error { return nil }

func (*transportConfig) Open(options bridges.Options) (bridges.Transport, error) {
	w, _ := worlds.Load(options.Name)
	return w.(*world), nil
}

func (w *world) Shared()                {}
func (w *world) Link() error            { return nil }
func (w *world) Diagnose(string) string { return "it is scripted to be" }
func (w *world) Close() error           { return nil }

func (w *world) Subscribe(topic bridges.Topic, handle func(*bridges.Message)) error {
	switch w.handlers[topic.Name] = handle; topic.Name {
	case "/state":
		w.state = topic.Type.New()
	case "/imu":
		w.driver.imu = topic.Type.New()
	case "/cmd_vel":
		w.driver.twist = topic.Type.New()
	}
	return nil
}

type publisher func(*bridges.Message)

func (p publisher) Publish(m *bridges.Message) error {
	p(m)
	return nil
}

func (w *world) Advertise(topic bridges.Topic) (bridges.Publisher, error) {
	return publisher(func(m *bridges.Message) {
		w.mu.Lock()
		defer w.mu.Unlock()
		switch topic.Name {
		case "/throttle":
			w.checker.throttle(w.now(), m.Field("data").Float())
		case "/joints", "/kp", "/kd":
			w.obey(m)
		}
	}), nil
}

func (w *world) now() time.Duration { return time.Since(w.began) }

func (w *world) clock() time.Duration { return time.Duration(time.Now().UnixNano()) + w.clockError }

func (w *world) obey(m *bridges.Message) {
	if w.model.legs {
		w.obeyLegs(m)
		return
	}
	pair := func(field string) (values [2]float64) {
		for i := range m.Field(field).Len() {
			values[i] = m.Field(field).Index(i).Float()
		}
		return values
	}
	now, drive := w.now(), pair(string(w.model.control))
	if w.model.control == msgs.Position {
		w.checker.positions(now, drive, m.Field("velocity").Len() > 0)
		w.checker.speeds(now, pair("velocity"), false)
	} else {
		w.checker.speeds(now, drive, true)
	}
	if w.stamped {
		w.checker.stamp(now, m.Field("header").Field("stamp").Time()-w.clock())
	}
	if w.active(restart) == nil {
		w.drive = drive
	}
}

// active returns an event of a kind that is under way, or nil.
func (w *world) active(k kind) *event {
	now := w.now()
	for i := range w.events {
		if e := &w.events[i]; e.kind == k && now >= e.at && now < e.end() {
			return e
		}
	}
	return nil
}

func (e *event) end() time.Duration {
	if e.kind == restart {
		return e.at + e.lasts + 2*stateTimeout
	}
	return e.at + e.lasts
}

// move advances the joints by one step of the world.
func (w *world) move() {
	dt, stuck := worldStep.Seconds(), w.active(blocked)
	for i, drive := range w.drive {
		switch {
		case math.IsNaN(drive) || stuck != nil && stuck.joint == i:
			w.speed[i] = 0
		case w.model.legs:
			w.speed[i] = w.moveLeg(i)
		case w.model.control == msgs.Position:
			w.speed[i] = min(max((drive-w.sag-w.position[i])/0.06, -topSpeed), topSpeed)
		case w.model.control == msgs.Velocity:
			w.speed[i] = drive
		default:
			w.speed[i] += (20*drive - 10*w.speed[i]) * dt
		}
		w.position[i] = min(max(w.position[i]+w.speed[i]*dt, -hardStop), hardStop)
	}
}

func acrossRange(position float64) float64 { return position - math.Copysign(1, position) }

// displace puts a joint elsewhere, where it stays until it is commanded again.
func (w *world) displace(joint int) {
	w.position[joint], w.drive[joint] = acrossRange(w.position[joint]), math.NaN()
}

// sense queues a reading, as the faults under way leave it.
func (w *world) sense() {
	if w.active(restart) != nil {
		return
	}
	if w.model.legs {
		w.senseTrunk()
	}
	now := w.now()
	r := reading{made: now, due: now, stamp: w.clock(), position: w.position, missing: -1}
	for i := range r.position {
		r.position[i] += w.noise * w.random.NormFloat64()
	}
	w.falsify(&r)
	if e := w.active(partial); e != nil {
		r.missing = e.joint
	}
	if w.active(repeated) != nil && w.last.stamp != 0 {
		r = w.last
		r.due = now
	}
	w.last = r
	if e := w.active(late); e != nil {
		r.due += time.Duration(math.Abs(e.size) * float64(8*period))
	}
	if e := w.active(backlog); e != nil {
		r.due += now - e.at
	}
	if w.active(reordered) != nil {
		r.due += time.Duration(w.random.Int64N(int64(2 * period)))
	} else if len(w.queue) > 0 {
		r.due = max(r.due, w.queue[len(w.queue)-1].due)
	}
	if w.active(lost) == nil {
		w.queue = append(w.queue, r)
		slices.SortStableFunc(w.queue, func(a, b reading) int { return int(a.due - b.due) })
	}
}

func (w *world) falsify(r *reading) {
	if e := w.active(wrong); e != nil {
		r.position[e.joint] += maxLead * e.size / 2
	}
	if e := w.active(jumped); e != nil {
		r.position[e.joint] = acrossRange(r.position[e.joint])
	}
	if e := w.active(wild); e != nil {
		r.position[e.joint], r.unbelievable[e.joint] = -65535, true
	}
	if e := w.active(notFinite); e != nil {
		r.position[e.joint], r.unbelievable[e.joint] = math.NaN(), true
	}
}

// deliver gives Stride the readings that are due.
func (w *world) deliver() {
	for len(w.queue) > 0 && w.queue[0].due <= w.now() {
		r := w.queue[0]
		w.queue = slices.Delete(w.queue, 0, 1)
		names, positions := w.state.Field("name"), w.state.Field("position")
		count := 2
		if r.missing >= 0 {
			count = 1
		}
		must(0, names.Resize(count))
		must(0, positions.Resize(count))
		at := 0
		for i, name := range [...]string{"a", "b"} {
			if i != r.missing {
				if string(names.Index(at).Bytes()) != name {
					names.Index(at).SetText(name)
				}
				positions.Index(at).SetFloat(r.position[i])
				at++
			}
		}
		if w.stamped {
			w.state.Field("header").Field("stamp").SetTime(r.stamp)
		}
		w.checker.delivered(w.now(), r, w.stamped)
		w.handlers["/state"](w.state)
	}
}
