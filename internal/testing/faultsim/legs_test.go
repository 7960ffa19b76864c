package faultsim

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/guard"
)

// This file adds robots whose two joints are legs. They sink while they have no stiffness.

const (
	tilted   kind = "tilted"
	noIMU    kind = "no orientation" // the quaternion is all zeros
	twisting kind = "twist"          // Twists come, and end on one that is not zero

	legDamping = 5
	riseTime   = time.Second
	// riseStep is the peak of an eased move to the crouch, from the furthest reading that can be believed.
	riseStep     = 1.5 * (hardStop + maxLead/2 + 0.6) * float64(period) / float64(riseTime/2)
	twistTimeout = 200 * time.Millisecond
)

const legs = `pose = [0.2, -0.1]
reach = 0.5
damping = 5
GAINS
[[observation]]
name = 'command'
topic = '/cmd_vel'
type = 'geometry_msgs/Twist'
field = 'linear'
low = -1
high = 1
timeout = '200ms'
fallback = 0
[[signal]]
name = 'imu'
topic = '/imu'
type = 'geometry_msgs/Quaternion'
field = ['w', 'x', 'y', 'z']
[legs]
orientation = 'imu'
command = 'command'
rise = '1s'
`

func loadLegs(t *testing.T) (models []*model) {
	for _, gains := range [][2]string{
		{"in one message", "kp = { value = 30, field = 'effort' }\nkd = { value = 1, field = 'velocity' }"},
		{"on three topics", "crouch = -0.6\nkp = { value = 30, topic = '/kp', field = 'effort' }\n" +
			"kd = { value = 1, topic = '/kd', field = 'velocity' }"},
	} {
		m := &model{name: "legs, with gains " + gains[0], control: msgs.Position, legs: true}
		m.actions = action("/joints", "position", both, strings.Replace(legs, "GAINS", gains[1], 1))
		m.prepare(t)
		models = append(models, m)
	}
	return models
}

func newLegsScenario(seed uint64, models []*model) scenario {
	s, r := newScenario(seed, models), rand.New(rand.NewPCG(seed, 23))
	s.rated = false
	for i := range s.events {
		e := &s.events[i]
		if e.at += riseTime * time.Duration(r.IntN(2)); r.IntN(4) == 0 {
			e.kind = []kind{tilted, noIMU, twisting}[r.IntN(3)]
		}
	}
	slices.SortStableFunc(s.events, func(a, b event) int { return int(a.at - b.at) })
	return s
}

// legsDriver is what the robot's driver has been sent, and what it has told Stride beside its joints.
type legsDriver struct {
	imu, twist  *bridges.Message
	kp          float64
	earlier     [2]float64 // the target before the last
	stiffSince  time.Duration
	commandedAt time.Duration // when a Twist or an operator last asked it to walk
	toppledAt   time.Duration // when its orientation went wrong, or 0
}

func (w *world) senseTrunk() {
	d, now, quaternion := &w.driver, w.now(), [2]float64{1, 0}
	if w.active(noIMU) != nil {
		quaternion = [2]float64{}
	} else if w.active(tilted) != nil {
		quaternion = [2]float64{math.Cos(0.5), math.Sin(0.5)}
	}
	switch {
	case quaternion[0] == 1:
		d.toppledAt = 0
	case d.toppledAt == 0:
		d.toppledAt = now
	case now-d.toppledAt > 2*period: // by now a tick has seen it, or ticks have ceased
		w.checker.mustStop(now+stateTimeout, "it is not upright")
	}
	d.imu.Field("w").SetFloat(quaternion[0])
	d.imu.Field("x").SetFloat(quaternion[1])
	w.handlers["/imu"](d.imu)
	if w.active(twisting) != nil {
		d.commandedAt = now
		d.twist.Field("linear").Field("x").SetFloat(0.5)
		w.handlers["/cmd_vel"](d.twist)
	}
}

// obeyLegs checks each part of a command as it comes, since the driver acts on it at once.
func (w *world) obeyLegs(m *bridges.Message) {
	d, c, now := &w.driver, &w.checker, w.now()
	kp, kd, before := m.Field("effort"), m.Field("velocity"), c.target
	wasStiff := d.kp > 0
	if kp.Len() > 0 {
		d.kp = kp.Index(0).Float()
	}
	for i := range m.Field("position").Len() {
		d.earlier[i], c.target[i] = c.target[i], m.Field("position").Index(i).Float()
	}
	if c.moving = d.kp > 0; c.moving && !wasStiff {
		d.stiffSince = now
	}
	if w.drive = c.target; c.moving && c.target != before {
		c.commands++
	}
	if !c.moving && kd.Len() > 0 && kd.Index(0).Float() != legDamping {
		c.fail(now, "a stop damps", "kd is %v, with no stiffness", kd.Index(0).Float())
	}
	for i := 0; c.moving && i < len(c.target); i++ {
		// Gains on a topic of their own may overtake the newest target.
		fromReading := max(c.joints[i].nearest(c.target[i]), c.joints[i].nearest(d.earlier[i]))
		switch step := math.Abs(c.target[i] - before[i]); {
		case c.blind(now) && (step > 0 || !wasStiff):
			c.fail(now, "nothing new while blind", "%.3f was sent with no fresh reading", c.target)
		case !wasStiff && !(fromReading <= 2*legalStep):
			c.fail(now, "no leap", "joint %d was stiffened towards a target %.3f from any reading", i, fromReading)
		case wasStiff && now-d.stiffSince < riseTime && step > riseStep:
			c.fail(now, "a slow rise", "joint %d went from %.3f to %.3f", i, before[i], c.target[i])
		}
	}
}

// moveLeg returns a joint's speed.
func (w *world) moveLeg(i int) float64 {
	if w.driver.kp == 0 {
		return -0.5
	}
	return (w.drive[i] - w.sag - w.position[i]) / 0.02
}

// checkWalk looks at what the policy is told.
func (r *run) checkWalk(observation []float32) {
	const operatorTimeout = 300 * time.Millisecond
	asked := max(r.driver.commandedAt, r.heard+operatorTimeout)
	if command := observation[2:]; r.now()-asked > twistTimeout+period && [3]float32(command) != [3]float32{} {
		r.checker.fail(r.now(), "a stale command is zero", "it is %v", command)
	}
}

func TestSequencesOfFaultsOnLegs(t *testing.T) {
	playSequences(t, "OnLegs", (*sequences+4)/5, loadLegs(t), newLegsScenario)
}

// walk arms a robot, and steps it until a time.
func (r *run) walk(until time.Duration, each func()) {
	for r.now() < until && r.sound {
		if r.now() == firstArming {
			r.arm()
		}
		r.step()
		r.locked(each)
	}
}

func TestHealthyLegsAreNeitherStoppedNorHeldBack(t *testing.T) {
	s := scenario{model: loadLegs(t)[1], stamped: true, follow: true, start: [2]float64{-1.2, -1.2}, events: []event{
		{kind: vanish, at: 3 * time.Second, lasts: time.Second, joint: 1, size: -1},
		{kind: twisting, at: 5 * time.Second, lasts: time.Second},
	}}
	var log graphtest.Log
	result := play(t, s, log.Logger(), func(r *run) {
		r.noise, r.sag = 0.005, 0.35 // more than twice an arm's lead
		var leap, last float64
		var forward []float32 // each change of the command
		r.walk(time.Minute, func() {
			if r.now() > 3*time.Second {
				leap = max(leap, math.Abs(r.drive[0]-last))
			}
			last, forward = r.drive[0], slices.Compact(append(forward, r.forward))
		})
		status := r.status.Load()
		if status.Stops+status.Limited > 0 || msgs.Source(r.source.Load()) != msgs.SourcePolicy || leap < 4*legalStep {
			r.fail("no false stop", "the guard is at %+v, and the widest step was %.2f", status, leap)
		}
		// After the operator is lost it stands, whatever Twists come.
		if !slices.Equal(forward, []float32{0, 1, 0}) {
			r.fail("the command", "it went through %v", forward)
		}
	})
	if result.broken != "" {
		t.Errorf("%s %s\n%v", result.broken, result.how, &log)
	}
}

func TestLegsThatCannotRiseAreDamped(t *testing.T) {
	s := scenario{model: loadLegs(t)[0], start: [2]float64{-1.2, -1.2}, events: []event{
		{kind: blocked, lasts: time.Minute, joint: 1},
	}}
	var log graphtest.Log
	result := play(t, s, log.Logger(), func(r *run) {
		r.walk(4*time.Second, func() {
			if msgs.Source(r.source.Load()) == msgs.SourcePolicy && r.driver.kp > 0 {
				r.checker.fail(r.now(), "it rises first", "the policy drives")
			}
			r.checker.mustStop(3*time.Second, "a joint is blocked")
		})
	})
	if result.broken != "" || !strings.Contains(log.String(), "position.b has been over 0.7 rad from its target") {
		t.Errorf("%s %s\n%v", result.broken, result.how, &log)
	}
}

func TestARateLimitOnLegsAppliesAndIsWarnedOf(t *testing.T) {
	s := scenario{model: loadLegs(t)[0], weaken: func(c *guard.Config) { c.MaxRate = legalStep / period.Seconds() }}
	var log graphtest.Log
	result := play(t, s, log.Logger(), func(r *run) {
		last := math.NaN()
		r.walk(5*time.Second, func() {
			if r.driver.kp > 0 && r.now() > r.driver.stiffSince+period && math.Abs(r.drive[0]-last) > legalStep+slack {
				r.checker.fail(r.now(), "one legal step", "from %.3f to %.3f", last, r.drive[0])
			}
			last = r.drive[0]
		})
		if r.status.Load().Limited == 0 {
			r.fail("the limit", "it never held the policy back")
		}
	})
	if result.broken != "" || !strings.Contains(log.String(), "trained without it may fall") {
		t.Errorf("%s %s\n%v", result.broken, result.how, &log)
	}
}
