package builtin

import (
	"math"

	"gonum.org/v1/gonum/spatial/r2"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

// The arm is a SCARA: its two links swing above the obstacle, and only the tool that hangs from
// its tip can hit it. Lengths are in metres, from the shoulder.
const (
	detourName   = "detour"
	detourPeriod = 0.1 // s
	detourSteps  = 60

	linkLength    = 0.5
	maxJointSpeed = 1.0 // rad/s
	maxShoulder   = math.Pi
	minElbow      = 0.2 // the arm never straightens or folds, so it is never singular
	maxElbow      = 2.9

	toolRadius     = 0.02
	obstacleRadius = 0.08
	goalRadius     = 0.06
)

// The running costs of a whole episode add up to less than a collision, so it never pays to end
// one that way. Progress is rewarded at 1 per metre.
const (
	successReward = 1
	collisionCost = 1
	timeCost      = 0.005 // per step
	effortCost    = 0.005 // per step with both joints at full speed
)

// The sides of the obstacle, as the sign of the tool's offset from the line to the goal.
const (
	left  = 1
	right = -1
)

type detourState struct {
	Shoulder, Elbow       float64
	Start, Goal, Obstacle r2.Vec
	Steps                 int64
	Side                  int64 // where the tool last passed the obstacle; 0 until it has
}

type detour struct {
	detourState
	started     bool
	random      envkit.Random
	observation [8]float32
	terms       [5]float32
}

func (*detour) MaxSteps() int { return detourSteps }

func (d *detour) Spec() msgs.Spec {
	position := envkit.Vector("joint_position", "rad", "shoulder", "elbow")
	position.Low, position.High = []float32{-maxShoulder, minElbow}, []float32{maxShoulder, maxElbow}
	velocity := envkit.Vector("joint_velocity", "rad/s", "shoulder", "elbow")
	return msgs.Spec{
		Observation: msgs.Fields{
			position,
			envkit.Vector("tip", "m", "x", "y"),
			envkit.Vector("to_goal", "m", "x", "y"),
			envkit.Vector("to_obstacle", "m", "x", "y"),
		},
		Action:      msgs.Fields{envkit.Command(velocity, msgs.Velocity, maxJointSpeed)},
		Rate:        1 / detourPeriod,
		RewardTerms: []string{"progress", "success", "collision", "time", "effort"},
	}
}

func (d *detour) Reset(seed uint64) ([]float32, error) {
	d.random.Seed(seed, detourName)
	start, goal := d.near(r2.Vec{X: 0.6, Y: -0.35}, 0.08, 0.05), d.near(r2.Vec{X: 0.6, Y: 0.35}, 0.08, 0.05)
	obstacle := d.near(r2.Scale(0.5, r2.Add(start, goal)), 0.02, 0.04)
	elbow := 2 * math.Acos(r2.Norm(start)/(2*linkLength))
	d.detourState = detourState{
		Shoulder: math.Atan2(start.Y, start.X) - elbow/2, Elbow: elbow,
		Start: start, Goal: goal, Obstacle: obstacle,
	}
	d.started = true
	return d.observe(), nil
}

// near draws a point from a box around a centre.
func (d *detour) near(centre r2.Vec, dx, dy float64) r2.Vec {
	return r2.Add(centre, r2.Vec{X: d.random.Uniform(-dx, dx), Y: d.random.Uniform(-dy, dy)})
}

func (d *detour) Step(action []float32) (sim.Result, error) {
	if !d.started {
		return sim.Result{}, envkit.ErrNotReset
	}
	if err := envkit.CheckAction(action, 2); err != nil {
		return sim.Result{}, err
	}
	shoulder := clamp(float64(action[0]), -maxJointSpeed, maxJointSpeed)
	elbow := clamp(float64(action[1]), -maxJointSpeed, maxJointSpeed)
	from := d.tip()
	d.Shoulder = clamp(d.Shoulder+shoulder*detourPeriod, -maxShoulder, maxShoulder)
	d.Elbow = clamp(d.Elbow+elbow*detourPeriod, minElbow, maxElbow)
	d.Steps++
	to := d.tip()

	// The whole move is checked, so a fast tool cannot jump the obstacle's edge.
	collided := distanceToSegment(d.Obstacle, from, to) < obstacleRadius+toolRadius
	reached := !collided && distance(to, d.Goal) < goalRadius
	if !collided {
		d.noteSide(from, to)
	}

	progress := distance(from, d.Goal) - distance(to, d.Goal)
	effort := (shoulder*shoulder + elbow*elbow) / (2 * maxJointSpeed * maxJointSpeed)
	d.terms = [5]float32{
		float32(progress),
		when(reached, successReward),
		when(collided, -collisionCost),
		-timeCost,
		float32(-effortCost * effort),
	}
	result := sim.Result{
		Observation: d.observe(),
		RewardTerms: d.terms[:],
		Terminated:  collided || reached,
		Success:     reached,
	}
	result.Truncated = !result.Terminated && d.Steps >= detourSteps
	for _, term := range d.terms {
		result.Reward += term
	}
	return result, nil
}

// noteSide records the side on which a move towards the goal draws level with the obstacle.
func (d *detour) noteSide(from, to r2.Vec) {
	ahead := r2.Sub(d.Goal, d.Start)
	from, to = r2.Sub(from, d.Obstacle), r2.Sub(to, d.Obstacle)
	if r2.Dot(ahead, from) < 0 && r2.Dot(ahead, to) >= 0 {
		d.Side = right
		if r2.Cross(ahead, to) > 0 {
			d.Side = left
		}
	}
}

func (d *detour) Style() string {
	switch d.Side {
	case left:
		return "left"
	case right:
		return "right"
	}
	return ""
}

// links returns the upper arm and the forearm as vectors.
func (d *detour) links() (upper, fore r2.Vec) {
	upper.Y, upper.X = math.Sincos(d.Shoulder)
	fore.Y, fore.X = math.Sincos(d.Shoulder + d.Elbow)
	return r2.Scale(linkLength, upper), r2.Scale(linkLength, fore)
}

func (d *detour) tip() r2.Vec { return r2.Add(d.links()) }

func (d *detour) observe() []float32 {
	tip := d.tip()
	for i, v := range [...]r2.Vec{{X: d.Shoulder, Y: d.Elbow}, tip, r2.Sub(d.Goal, tip), r2.Sub(d.Obstacle, tip)} {
		d.observation[2*i], d.observation[2*i+1] = float32(v.X), float32(v.Y)
	}
	return d.observation[:]
}

func (d *detour) Save() ([]byte, error) {
	if !d.started {
		return nil, envkit.ErrNotReset
	}
	return envkit.Save(detourName, d.detourState)
}

func (d *detour) Restore(state []byte) ([]float32, error) {
	if err := envkit.Restore(detourName, state, &d.detourState); err != nil {
		return nil, err
	}
	d.started = true
	return d.observe(), nil
}

func (d *detour) Scene(shapes []sim.Shape) []sim.Shape {
	const armHeight = 0.2
	raised := func(p r2.Vec) [3]float64 { return [3]float64{p.X, p.Y, armHeight} }
	elbow, _ := d.links()
	tip := d.tip()
	return append(shapes,
		sim.Shape{Name: "table", Kind: sim.Plane, Size: [3]float32{1.1, 1.1}, Orientation: upright, Colour: pale},
		post("base", r2.Vec{}, 0.06, armHeight, grey),
		rod("upper_arm", raised(r2.Vec{}), raised(elbow), 0.03, blue),
		rod("forearm", raised(elbow), raised(tip), 0.025, blue),
		post("tool", tip, toolRadius, armHeight, grey),
		post("obstacle", d.Obstacle, obstacleRadius, armHeight/2, red),
		post("goal", d.Goal, goalRadius, 0.004, green),
	)
}

func (d *detour) Close() error { return nil }

// post is a cylinder that stands on the table.
func post(name string, at r2.Vec, radius, height float32, colour [4]float32) sim.Shape {
	return sim.Shape{
		Name: name, Kind: sim.Cylinder, Size: [3]float32{radius, height / 2}, Colour: colour,
		Position: [3]float32{float32(at.X), float32(at.Y), height / 2}, Orientation: upright,
	}
}

func when(condition bool, value float32) float32 {
	if condition {
		return value
	}
	return 0
}

func distance(a, b r2.Vec) float64 { return r2.Norm(r2.Sub(a, b)) }

func distanceToSegment(point, from, to r2.Vec) float64 {
	move := r2.Sub(to, from)
	if move == (r2.Vec{}) {
		return distance(point, from)
	}
	share := clamp(r2.Dot(r2.Sub(point, from), move)/r2.Norm2(move), 0, 1)
	return distance(point, r2.Add(from, r2.Scale(share, move)))
}
