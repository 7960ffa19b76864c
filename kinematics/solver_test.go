package kinematics

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"
)

// arm returns the test arm up to a site, and a pose in which it points down.
func arm(site string) (*Chain, *Solver, []float64) {
	chain := must(Load("testdata/arm.xml", site))
	return chain, NewSolver(chain), []float64{0.2, -0.9, 1.5, math.Pi/2 - 0.6, 0.3, 0}[:len(chain.Joints)]
}

func withinLimits(t *testing.T, chain *Chain, positions []float64) {
	t.Helper()
	for i, j := range chain.Joints {
		if !(positions[i] >= j.Low && positions[i] <= j.High) {
			t.Fatalf("%s is at %v, outside [%v, %v]", j.Name, positions[i], j.Low, j.High)
		}
	}
}

func TestTheJacobianIsTheSlopeOfForward(t *testing.T) {
	chain := must(Load("testdata/forms.xml", "by_class"))
	positions, columns := []float64{0.3, -1, 0.1, 2, 0.5}, make([]Twist, 5)
	pose := chain.Jacobian(positions, columns)
	for i, column := range columns {
		const h = 1e-6
		moved := slices.Clone(positions)
		moved[i] += h
		off := pose.Moved(Twist{r3.Scale(h, column.Linear), r3.Scale(h, column.Angular)}).To(chain.Forward(moved))
		if !(r3.Norm(off.Linear)+r3.Norm(off.Angular) < 1e-4*h) {
			t.Errorf("column %d is off by %v", i, off)
		}
	}
}

func TestPosesWithinReachAreReached(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, site := range []string{"five", "six"} {
		for range 100 {
			chain, solver, positions := arm(site)
			other := slices.Clone(positions)
			for i := range other {
				other[i] += random.Float64() - 0.5
			}
			goal := chain.Forward(other)
			solver.Solve(positions, goal)
			if off := chain.Forward(positions).To(goal); !(r3.Norm(off.Linear) < 1e-6 && r3.Norm(off.Angular) < 1e-3) {
				t.Errorf("%s: %v is missed by %v", site, other, off)
			}
		}
	}
}

func TestFiveJointsPutPositionBeforeOrientation(t *testing.T) {
	chain, solver, positions := arm("five")
	goal := Pose{r3.Vec{X: 0.22, Z: 0.05}, turn(math.Pi/2, r3.Vec{Y: 1})}
	goal = goal.Moved(Twist{Angular: r3.Vec{X: 0.5}}) // sideways, which no joint can tilt it
	if distance, angle := solver.Solve(positions, goal); distance > 1e-6 || math.Abs(angle-0.5) > 1e-3 {
		t.Errorf("it is %v m and %v rad away", distance, angle)
	}

	place, down := r3.Vec{X: 0.15, Y: -0.12, Z: 0.02}, r3.Vec{Z: -1}
	solver.Aim(positions, place, r3.Vec{X: 1}, down)
	tool := chain.Forward(positions)
	if r3.Norm(r3.Sub(tool.Position, place))+r3.Norm(r3.Sub(tool.Rotation.Rotate(r3.Vec{X: 1}), down)) > 1e-5 {
		t.Errorf("aimed down, it is at %v", tool)
	}
	distance, angle := solver.Aim(positions, r3.Vec{X: 0.38, Z: 0.1}, r3.Vec{}, down)
	if distance > 1e-6 || angle != 0 {
		t.Errorf("with no direction, it is %v m and %v rad away", distance, angle)
	}
}

// push repeats a move, and returns the largest step of a joint, and the largest change of that step.
func push(
	t *testing.T, chain *Chain, solver *Solver, positions []float64, move Twist, steps int,
) (speed, jerk float64) {
	var last []float64
	for range steps {
		step := slices.Clone(positions)
		solver.Step(positions, move)
		withinLimits(t, chain, positions)
		floats.Sub(step, positions)
		if speed = max(speed, floats.Norm(step, math.Inf(1))); last != nil {
			jerk = max(jerk, floats.Distance(step, last, math.Inf(1)))
		}
		last = step
	}
	return speed, jerk
}

func TestOutOfReachItComesToRestSmoothlyAndReturnsAtOnce(t *testing.T) {
	for _, site := range []string{"five", "six"} {
		for _, direction := range []r3.Vec{{X: 1}, {X: 1, Y: 1}, {X: 1, Z: 0.5}, {X: 1, Z: -1}} {
			chain, solver, positions := arm(site)
			out := r3.Scale(0.003, unit(direction))
			if speed, jerk := push(t, chain, solver, positions, Twist{Linear: out}, 1500); speed > 0.12 || jerk > 0.03 {
				t.Errorf("%s, %v: a joint stepped %v rad, and its step changed by %v", site, direction, speed, jerk)
			}
			far := chain.Forward(positions).Position
			if reach := r3.Norm(r3.Sub(far, r3.Vec{Z: 0.1})); reach < 0.39 {
				t.Errorf("%s, %v: it reaches %v m of 0.4", site, direction, reach)
			}
			if speed, _ := push(t, chain, solver, positions, Twist{Linear: out}, 10); speed > 1e-4 {
				t.Errorf("%s, %v: a joint still steps %v rad", site, direction, speed)
			}
			push(t, chain, solver, positions, Twist{Linear: r3.Scale(-1, out)}, 20)
			if back := r3.Norm(r3.Sub(chain.Forward(positions).Position, far)); back < 0.03 {
				t.Errorf("%s, %v: it came back %v m of 0.06, to %v", site, direction, back, positions)
			}
		}
	}
}

func TestAGoalOutOfReachGivesTheSameAnswerAgain(t *testing.T) {
	_, solver, positions := arm("five")
	goal := Pose{r3.Vec{X: 1, Z: 0.1}, turn(math.Pi/2, r3.Vec{Y: 1})}
	solver.Solve(positions, goal)
	first := slices.Clone(positions)
	if distance, _ := solver.Solve(positions, goal); distance > 0.61 || !floats.EqualApprox(first, positions, 0.01) {
		t.Errorf("it is %v m away, at %v and then %v", distance, first, positions)
	}
}

func TestStepsStaySmallAtSingularities(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	direction := func(length float64) r3.Vec {
		return r3.Scale(length, unit(r3.Vec{X: random.NormFloat64(), Y: random.NormFloat64(), Z: random.NormFloat64()}))
	}
	chain, solver, _ := arm("six")
	for name, start := range map[string][]float64{
		"stretched": {0, 0, 0, 0, 0, 0}, "over the base": {0, -math.Pi/2 - 0.5, 1, -0.5, 0, 0},
		"wrist axes in line": {0, -0.9, 1.5, 1, math.Pi / 2, 0},
	} {
		for range 50 {
			move := Twist{direction(0.003), direction(0.02)}
			if speed, _ := push(t, chain, solver, slices.Clone(start), move, 30); speed > 0.25 {
				t.Errorf("%s: a joint stepped %v rad for %v", name, speed, move)
			}
		}
	}
}

func TestOtherJointsMakeUpForOneAtItsLimit(t *testing.T) {
	chain, solver, positions := arm("five")
	chain.Joints[3].High = positions[3] + 0.05
	start := chain.Forward(positions).Position
	push(t, chain, solver, positions, Twist{Linear: r3.Vec{Z: 0.001}}, 80)
	off := r3.Sub(chain.Forward(positions).Position, r3.Add(start, r3.Vec{Z: 0.08}))
	if r3.Norm(off) > 0.001 || positions[3] < chain.Joints[3].High-1e-9 {
		t.Errorf("it is off by %v, at %v", off, positions)
	}

	chain.Joints[3].High -= 0.5
	before := slices.Clone(positions)
	solver.Step(positions, Twist{Linear: r3.Vec{Z: 0.001}})
	solver.Step(positions, Twist{Linear: r3.Vec{Z: math.NaN()}})
	if positions[3] != before[3] || !floats.EqualApprox(positions, before, 0.02) {
		t.Errorf("beyond a limit, %v became %v", before, positions)
	}
}

func TestNothingAllocates(t *testing.T) {
	chain, solver, positions := arm("six")
	goal := chain.Forward(positions)
	if n := testing.AllocsPerRun(5, func() {
		solver.Step(positions, Twist{Linear: r3.Vec{X: 0.01}})
		solver.Aim(positions, r3.Vec{X: 0.2}, r3.Vec{X: 1}, r3.Vec{Z: -1})
		solver.Solve(positions, goal)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkStep(b *testing.B) {
	_, solver, positions := arm("five")
	for move := 0.001; b.Loop(); move = -move {
		solver.Step(positions, Twist{Linear: r3.Vec{X: move}})
	}
}
