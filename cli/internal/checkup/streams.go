package checkup

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/guard"
)

const (
	// listenFor is how long rates are measured. A frozen camera shows within it.
	listenFor = 1500 * time.Millisecond
	// slowShare is the share of the control rate under which a stream is too slow, as for the bridge's warning.
	slowShare = 0.85
	peerName  = "doctor"
)

var (
	quiet   = slog.New(slog.DiscardHandler)
	started = time.Now()
)

func now() time.Duration { return time.Since(started) }

// await returns the last error of check, once it has none or time is up.
func await(ctx context.Context, limit time.Duration, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		if err := check(); err == nil || ctx.Err() != nil {
			return err
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// watch listens for a while, and returns for how many seconds, and the first error of check.
func watch(ctx context.Context, check func() error) (seconds float64, first error) {
	from := now()
	_ = await(ctx, listenFor, func() error {
		if err := check(); first == nil {
			first = err
		}
		return errors.New("go on")
	})
	return (now() - from).Seconds(), first
}

// rated is the finding of a stream that works.
func (e *exam) rated(name string, hertz float64, what string) Finding {
	if rate := e.robot.Spec.Rate; hertz < slowShare*rate {
		detail := fmt.Sprintf("%s at only %.0f Hz, and the control rate is %g Hz", what, hertz, rate)
		return Finding{name, Doubtful, detail}
	}
	return Finding{name, Healthy, fmt.Sprintf("%s at %.0f Hz", what, hertz)}
}

// stream is one topic of the robot's state.
type stream struct {
	count  atomic.Int64
	misfit atomic.Pointer[error]
}

// examineState listens to the robot. On a network it also looks for the takers of commands, and sends them none.
func (e *exam) examineState(ctx context.Context, onNetwork bool) {
	r := e.robot
	link, err := r.Connect(peerName, quiet, bridges.NewRefusals(quiet))
	if err != nil {
		e.note("transport", Broken, "%v", err)
		return
	}
	defer link.Close()
	reader, streams := r.State.NewReader(), make([]stream, len(r.State.Topics))
	for i, topic := range r.State.Topics {
		err = errors.Join(err, link.Subscribe(topic, func(m *bridges.Message) {
			if err := reader.Read(topic.Name, m, now()); err != nil {
				streams[i].misfit.Store(&err)
			} else {
				streams[i].count.Add(1)
			}
		}))
	}
	for _, topic := range slices.Concat(r.Outgoing.Topics, r.Reset.Request.Topics) {
		if onNetwork && err == nil {
			_, err = link.Advertise(topic)
		}
	}
	if err != nil {
		e.note("transport", Broken, "%v", err)
		return
	}

	values := make([]float64, r.State.Fields.Size())
	take := func() error { return reader.Take(values, now()) }
	_ = await(ctx, e.Patience, func() error { return errors.Join(link.Link(), take()) }) // each is reported below
	var before []int64
	for i := range streams {
		before = append(before, streams[i].count.Load())
	}
	unheard := take()
	seconds, lapse := watch(ctx, take)
	explained := false
	for i, topic := range r.State.Topics {
		count, misfit := streams[i].count.Load(), streams[i].misfit.Load()
		switch {
		case misfit != nil:
			explained = true
			e.note(topic.Name, Broken, "its messages do not fit the robot file: %v", *misfit)
		case !r.State.Paces(i) && count > 0:
			e.note(topic.Name, Healthy, "it has been heard")
		case count > 0:
			e.findings = append(e.findings, e.rated(topic.Name, float64(count-before[i])/seconds, "it comes"))
		case unheard == nil:
			e.note(topic.Name, Absent, "nothing has come, which is allowed")
		default:
			explained = true
			e.note(topic.Name, Broken, "nothing has come: %s", link.Diagnose(topic.Name))
		}
	}
	switch {
	case explained:
	case unheard != nil && take() != nil:
		e.note("state", Broken, "%v", unheard)
	case lapse != nil:
		e.note("state", Doubtful, "%v, which would stop the robot; see state_timeout", lapse)
		fallthrough
	default:
		e.examinePositions(values)
	}
	if err := link.Link(); err != nil {
		e.note("commands", Broken, "%v", err)
	} else if onNetwork {
		e.note("commands", Healthy, "the link is up; on ROS, each command has a taker, which may still be inactive")
	}
}

// examinePositions finds what would make the guard refuse to arm.
func (e *exam) examinePositions(state []float64) {
	r, element, measured, sound := e.robot, 0, 0, true
	for _, action := range r.Commands.Fields {
		for i := range action.Size() {
			drive := r.Drives[element]
			if element++; action.Control != msgs.Position || len(action.Names) == 0 {
				continue
			}
			name, low, high := action.Names[i], float64(action.Low[i]), float64(action.High[i])
			at := slices.IndexFunc(r.State.Fields, func(f msgs.Field) bool { return f.Name == drive.PositionField })
			if at < 0 {
				sound = false
				e.note("joints", Doubtful, "no observation measures the position of %s, so the guard may not arm", name)
				continue
			}
			position := state[r.State.Fields[:at].Size()+slices.Index(r.State.Fields[at].Names, name)]
			outside := guard.DefaultConfig().MaxOutside * (high - low)
			if r.Legs != nil {
				outside += joints.FoldedBy
			}
			if measured++; max(low-position, position-high) > outside {
				sound = false
				e.note("joints", Doubtful, "%s reads %.4g, far outside its limits [%.4g, %.4g]; check its unit and "+
					"calibration, or move it back", name, position, low, high)
			}
		}
	}
	if sound && measured > 0 {
		e.note("joints", Healthy, "all %d are within reach of their limits", measured)
	}
}

func (e *exam) examineCameras(ctx context.Context) []Finding {
	findings := make([]Finding, len(e.robot.Cameras))
	var all sync.WaitGroup
	for i, c := range e.robot.Cameras {
		all.Go(func() { findings[i] = e.examineCamera(ctx, c) })
	}
	all.Wait()
	return findings
}

func (e *exam) examineCamera(ctx context.Context, c robot.Camera) Finding {
	name, feed := "camera "+c.Camera().Name, camera.NewFeed(c.Config, e.robot.Period(), now)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { feed.Run(ctx) })

	why := func() string { return "" }
	if c.Topic == "" {
		running.Go(func() { feed.Capture(ctx, c.Dir) })
	} else {
		link, err := c.Connect(peerName, quiet, bridges.NewRefusals(quiet))
		if err == nil {
			defer link.Close()
			err = link.Subscribe(c.Stream, func(m *bridges.Message) { feed.Put(camera.ShotOf(m), 0) })
		}
		if err != nil {
			return Finding{name, Broken, err.Error()}
		}
		why = func() string { return "; " + c.Topic + ": " + link.Diagnose(c.Topic) }
	}

	var last time.Duration
	count := 0
	take := func() error {
		at := now()
		frame, err := feed.Take(at)
		if err == nil && frame.Age > 0 && at-frame.Age != last {
			last, count = at-frame.Age, count+1
		}
		return err
	}
	var seconds float64
	err := await(ctx, e.Patience, take)
	if count = 0; err == nil {
		seconds, err = watch(ctx, take)
	}
	if trouble, ok := errors.AsType[*camera.Trouble](err); ok && trouble.Silent {
		return Finding{name, Broken, err.Error() + why()}
	} else if err != nil {
		return Finding{name, Broken, err.Error()}
	}
	return e.rated(name, float64(count)/seconds, "usable pictures come")
}
