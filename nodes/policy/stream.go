package policy

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const (
	// joinTicks is how long a chunk that is asked for ahead should overlap the last, beyond the margin for its delay.
	joinTicks = 3
	// warmUps is how many answers it takes to know a policy's speed, as its first is far slower.
	warmUps = 2
	// firstPatience is how long the robot may be held for an answer while the policy's speed is unknown.
	firstPatience = 10 * time.Second
	// A policy is asked for its stack just before the guard's default limits, 3 periods or 50 ms, would stop it.
	lateTicks, lateTime = 2, 40 * time.Millisecond
	lateWarningEvery    = 5 * time.Second
)

// stream feeds a robot from a policy whose answers take a while. The tick hands requests to the goroutine in run.
//
// A quick policy is asked when its action is due, and the tick waits for up to half a period. A slow one that gives
// chunks is asked ahead, and the robot is held until its first chunk comes. Either way, an action that is not there
// in time goes unanswered, so that it is the guard which decides that the policy is late.
type stream struct {
	player   *outside.Player
	out      *answerer
	log      *slog.Logger
	period   time.Duration
	observed int

	requests chan *outside.Request
	answered chan struct{}
	late     chan struct{}
	done     <-chan struct{} // the node's
	timer    *time.Timer

	mu       sync.Mutex
	now      moment
	wasFirst bool          // the last observation began an episode
	driving  bool          // a chunk has been played since the last interruption
	owed     bool          // the newest observation has no answer yet
	owedFrom time.Duration // the time of the first that has none
	request  request

	answers int
	chunk   int           // the length of the last one
	latency time.Duration // near the longest of late
}

// moment is an observation's place in time. Its count has no gaps.
type moment struct {
	tick  uint64
	time  time.Duration
	count int
}

// request is the newest one that was made.
type request struct {
	moment
	open     bool // the policy is working on it
	wanted   bool // nothing has interrupted the robot since
	held     bool // the robot has stood still for it
	reported bool // as late
}

func newStream(player *outside.Player, out *answerer, robot msgs.Spec, setup *nodes.Setup) *stream {
	return &stream{
		player:   player,
		out:      out,
		log:      setup.Log(),
		done:     setup.Context().Done(),
		period:   time.Duration(float64(time.Second) / cmp.Or(robot.Rate, joints.DefaultRate)),
		observed: robot.Observation.Size(),
		requests: make(chan *outside.Request, 1),
		answered: make(chan struct{}, 1),
		late:     make(chan struct{}, 1),
		timer:    time.NewTimer(0),
	}
}

// begin notes a new observation, and reports whether the plans for it are void.
func (s *stream) begin(o *msgs.Observation, overridden bool) bool {
	s.now = moment{o.Tick, o.Time, s.now.count + 1}
	// A real robot's episode starts only when somebody acts, so until then every observation is its first.
	first := len(o.First) > 0 && o.First[0]
	// What the policy was asked while the robot was held must not stay in its memory.
	restarts := first && (!s.wasFirst || s.driving || overridden)
	if s.wasFirst = first; restarts {
		s.player.Restart()
	}
	if !restarts && !overridden {
		return false
	}
	s.player.Interrupt()
	s.driving, s.request.wanted = false, false
	return true
}

func (s *stream) answer(to moment, values []float32) {
	s.owed, s.driving = false, len(values) > 0
	s.out.answer(to, values)
}

// skip answers an observation that the policy cannot act on.
func (s *stream) skip(o *msgs.Observation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.begin(o, true)
	s.answer(s.now, nil)
}

// wait is the tick in lockstep, where time stands still for the policy.
func (s *stream) wait(o *msgs.Observation, overridden bool) error {
	s.begin(o, overridden)
	values, err := s.player.Act(o.Values, o.Frames)
	if err == nil {
		s.answer(s.now, values)
	}
	return err
}

// tick is the tick in real time. It allocates nothing.
func (s *stream) tick(o *msgs.Observation, overridden bool) {
	if !s.advance(o, overridden) {
		return
	}
	s.timer.Reset(s.period / 2)
	select {
	case <-s.answered:
		s.timer.Stop()
	case <-s.timer.C:
	case <-s.done:
	}
}

// advance answers the observation if it can, and otherwise reports whether to wait for the policy to.
func (s *stream) advance(o *msgs.Observation, overridden bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	slow, r := s.answers == 0 || s.chunk > 1 && s.latency > s.period/2, &s.request
	// While another moves the robot, a slow policy's chunk would be void before it came.
	moved := overridden || o.Paused && slow
	s.begin(o, moved)
	s.player.Observe(o.Values, o.Frames)

	lead := 0
	if slow {
		lead = int(3*s.latency/2/s.period) + 1 + joinTicks
	}
	rests := moved && slow && s.answers >= warmUps
	asks := !r.open && !rests && s.player.Due() <= lead
	if asks {
		*r = request{moment: s.now, open: true, wanted: true}
		take(s.answered)
		s.requests <- s.player.Prepare() // there is room, as none is open
	}

	switch {
	case s.player.Due() > 0 || slow && s.player.Left() > 0:
		s.answer(s.now, s.player.Next())
		return false
	case slow && !s.driving && (!r.open || s.now.time-r.time < s.patience()):
		r.held = true
		s.answer(s.now, nil)
		return false
	case !s.owed:
		s.owed, s.owedFrom = true, s.now.time
	case !r.reported && s.now.time-s.owedFrom >= max(lateTicks*s.period-s.period/2, lateTime):
		r.reported = true
		signal(s.late)
	}
	return asks
}

// patience is how long the robot is held for a first chunk, before the policy counts as late.
func (s *stream) patience() time.Duration {
	if s.answers == 0 {
		return firstPatience
	}
	return 3*s.latency + joinTicks*s.period
}

// run makes the requests, until one fails.
func (s *stream) run(ctx context.Context) error {
	for warned := false; ; {
		var r *outside.Request
		select {
		case <-ctx.Done():
			return nil
		case r = <-s.requests:
		}
		began := time.Now()
		chunk, err := s.player.Ask(r)
		if err != nil {
			return err
		}
		took := time.Since(began)
		warm := s.receive(chunk, took)
		signal(s.answered)
		// Half of a chunk passes while it is computed, and the other half while the next one is.
		length := s.player.Length(chunk)
		if most := max(time.Duration(length)*s.period/2, s.period); warm && took > most && !warned {
			warned = true
			s.log.Warn(fmt.Sprintf("%s took %v to answer, and with chunks of %d it keeps up only within %v; "+
				"`stride distill` makes a quicker policy of it",
				s.player.Name(), took.Round(time.Microsecond), length, most.Round(time.Microsecond)))
		}
	}
}

// receive takes a chunk, and answers with it if the robot is waiting. It reports whether the policy is warm.
func (s *stream) receive(chunk []float32, took time.Duration) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.answers++; s.answers <= warmUps {
		s.latency = took
	}
	s.latency, s.chunk = max(took, (4*s.latency+took)/5), s.player.Length(chunk)

	r := &s.request
	r.open = false
	passed, to := s.now.count-r.count, s.now
	if r.held && s.chunk > 1 {
		passed = 0
	} else if !s.owed {
		passed++
	}
	switch {
	case !r.wanted:
	case s.owed:
		if passed >= s.chunk { // it is for an older observation, and the guard must know that
			passed, to = s.chunk-1, r.moment
		}
		s.player.Take(chunk, passed, false)
		s.answer(to, s.player.Next())
	case passed < s.chunk:
		s.player.Take(chunk, passed, true)
	}
	return s.answers >= warmUps
}

// reportLateness shows where the policy is when the tick has found it late, as the tick may not.
func (s *stream) reportLateness(ctx context.Context) error {
	var last time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-s.late:
		}
		if time.Since(last) >= lateWarningEvery {
			last = time.Now()
			s.log.Warn(s.player.Name() + " is late; its stack follows")
			s.player.ShowStack()
		}
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func take(c chan struct{}) {
	select {
	case <-c:
	default:
	}
}
