package dashboard

import (
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

// live holds the newest message of each topic that the page shows as it is.
type live struct {
	observation latest[msgs.Observation]
	command     latest[msgs.Command]
	progress    latest[msgs.Progress]

	robot  atomic.Pointer[robot]
	guard  atomic.Pointer[msgs.GuardStatus]
	teleop atomic.Pointer[msgs.TeleopStatus]
	faults atomic.Pointer[msgs.Faults]
	// guardReports counts the guard's statuses, so that a page can tell when they stop.
	guardReports atomic.Uint64
}

// robot adds to a robot's description the calibrated range of each observation element that has one.
type robot struct {
	msgs.Robot
	Ranges map[int][2]float64 `json:"ranges"`
}

func calibratedRanges(r *msgs.Robot) (map[int][2]float64, error) {
	ranges := map[int][2]float64{}
	if r.Calibration == "" {
		return ranges, nil
	}
	file, err := calibration.Load(r.Calibration)
	if err != nil {
		return ranges, err
	}
	for _, sensor := range calibration.Sensors(r.Spec, msgs.Position, "") {
		if ends := file.Joint(sensor.Joint).Range; ends != nil {
			ranges[sensor.Element] = *ends
		}
	}
	return ranges, nil
}

func (l *live) subscribe(s *nodes.Setup) {
	l.observation.subscribe(s, nodes.ObservationTopic, func(kept, o *msgs.Observation) {
		values, frames := append(kept.Values[:0], o.Values...), append(kept.Frames[:0], o.Frames...)
		*kept = msgs.Observation{Tick: o.Tick, Values: values, Frames: frames}
	})
	l.command.subscribe(s, nodes.CommandTopic, (*msgs.Command).Set)
	l.progress.subscribe(s, nodes.ProgressTopic, func(kept, p *msgs.Progress) { *kept = *p })

	nodes.Subscribe(s, nodes.SpecTopic, nodes.Queued, func(described *msgs.Robot) error {
		ranges, err := calibratedRanges(described)
		if err != nil {
			s.Log().Warn("the dashboard shows no calibrated ranges", "cause", err)
		}
		l.robot.Store(&robot{nodes.Clone(described), ranges})
		return nil
	}).Optional()
	keepNewest(s, nodes.TeleopStatusTopic, &l.teleop)
	keepNewest(s, nodes.FaultsTopic, &l.faults)
	nodes.Subscribe(s, nodes.GuardStatusTopic, nodes.Queued, func(status *msgs.GuardStatus) error {
		l.guard.Store(new(*status))
		l.guardReports.Add(1)
		return nil
	}).Optional()
}

func keepNewest[T any](s *nodes.Setup, topic nodes.Topic[T], kept *atomic.Pointer[T]) {
	nodes.Subscribe(s, topic, nodes.Queued, func(message *T) error {
		kept.Store(new(nodes.Clone(message)))
		return nil
	}).Optional()
}

// firstRow returns what the first of the robot's instances sees and does.
func (l *live) firstRow() (msgs.Observation, msgs.Command) {
	o, c := l.observation.get(), l.command.get()
	if robot := l.robot.Load(); robot != nil && robot.Rows > 1 {
		for _, values := range []*[]float32{&o.Values, &c.Values, &c.Proposed} {
			*values = (*values)[:len(*values)/robot.Rows]
		}
		o.Frames = o.Frames[:len(o.Frames)/robot.Rows]
	}
	return o, c
}

// latest keeps a message of the control tick. The tick skips it rather than wait for a reader, and
// allocates only for the first.
type latest[T any] struct {
	mu   sync.Mutex
	kept T
}

func (l *latest[T]) subscribe(s *nodes.Setup, topic nodes.Topic[T], keep func(kept, message *T)) {
	nodes.Subscribe(s, topic, nodes.Inline, func(message *T) error {
		if l.mu.TryLock() {
			keep(&l.kept, message)
			l.mu.Unlock()
		}
		return nil
	}).Optional()
}

func (l *latest[T]) get() T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return nodes.Clone(&l.kept)
}

// moment is the robot at one tick, live or recorded.
type moment struct {
	Observation numbers     `json:"observation"`
	Action      numbers     `json:"action"`
	Proposed    numbers     `json:"proposed"`
	Source      msgs.Source `json:"source"`
	Weights     uint64      `json:"weights"`
	Poses       numbers     `json:"poses"`
}

// posesOf joins the size, position, orientation and colour of each shape: 14 numbers.
func posesOf(shapes []sim.Shape) (poses numbers) {
	for i := range shapes {
		s := &shapes[i]
		for _, part := range [][]float32{s.Size[:], s.Position[:], s.Orientation[:], s.Colour[:]} {
			poses = append(poses, part...)
		}
	}
	return poses
}

// form is what never changes of a shape.
type form struct {
	Kind     sim.Kind `json:"kind"`
	Vertices numbers  `json:"vertices,omitempty"`
	Faces    []int32  `json:"faces,omitempty"`
}

func formsOf(shapes []sim.Shape) []form {
	forms := make([]form, len(shapes))
	for i, s := range shapes {
		forms[i] = form{s.Kind, s.Vertices, s.Faces}
	}
	return forms
}
