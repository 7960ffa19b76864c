package builtin

import (
	"testing"

	"gonum.org/v1/gonum/spatial/r2"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

func TestDetourIsHonest(t *testing.T) {
	env := new(detour)
	random, err := sim.Evaluate(t.Context(), env, sim.Random(env.Spec()), 2000, 0)
	if err != nil || random.SuccessRate >= 0.05 {
		t.Errorf("random actions: %+v, %v", random, err)
	}
	demonstrate, err := sim.Demonstrate(env)
	if err != nil {
		t.Fatal(err)
	}
	lowest, highest := 1.0, 0.0
	for seed := range uint64(100) {
		score, err := sim.Evaluate(t.Context(), env, demonstrate, 100, seed)
		if err != nil {
			t.Fatal(err)
		}
		lowest, highest = min(lowest, score.SuccessRate), max(highest, score.SuccessRate)
	}
	t.Logf("random %+v; demonstrator %.2f to %.2f", random, lowest, highest)
	if lowest < 0.4 || highest > 0.65 {
		t.Errorf("the demonstrator succeeds in %.2f to %.2f of 100 episodes", lowest, highest)
	}
}

func TestDemonstrationsMixEveryEnding(t *testing.T) {
	var successes, collisions, timeouts, goodSteps int
	score, err := sim.Record(t.Context(), new(detour), sim.Recording{Episodes: 2000}, func(s *msgs.Step) error {
		switch {
		case s.Success:
			successes++
			goodSteps += int(s.Sequence) + 1
		case s.Terminated:
			collisions++
		case s.Truncated:
			timeouts++
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	length := goodSteps / successes
	t.Logf("%+v: %d collisions, %d timeouts, %d steps to succeed", score, collisions, timeouts, length)
	if collisions < 300 || timeouts < 300 || length < 20 || length > 30 {
		t.Error("want many of each failure, and 20 to 30 steps to succeed")
	}
}

// play runs one episode from a start, and returns its last step and its return.
func play(t *testing.T, env *detour, start uint64, act func(action []float32)) (last sim.Result, total float32) {
	t.Helper()
	_, err := env.Reset(start)
	for action := make([]float32, 2); err == nil && !last.Terminated && !last.Truncated; total += last.Reward {
		act(action)
		last, err = env.Step(action)
	}
	if err != nil {
		t.Fatal(err)
	}
	return last, total
}

func TestDemonstratorTakesEitherSideFromOneStart(t *testing.T) {
	env := new(detour)
	demonstrator := env.Demonstrator()
	sides := map[string]int{}
	for seed := range uint64(400) {
		demonstrator.Reset(seed)
		inner := 1.0
		last, _ := play(t, env, 7, func(action []float32) {
			demonstrator.Act(nil, action)
			inner = min(inner, env.tip().X)
		})
		if !last.Success {
			continue
		}
		sides[env.Style()]++
		if wentInside := inner < env.Obstacle.X-obstacleRadius; wentInside != (env.Style() == "left") {
			t.Fatalf("seed %d is called %s, but reached x = %v", seed, env.Style(), inner)
		}
	}
	if len(sides) != 2 || sides["left"] < 80 || sides["right"] < 80 {
		t.Errorf("sides: %v", sides)
	}
}

func TestAveragingTheTwoModesCollidesAndNeverPays(t *testing.T) {
	env := new(detour)
	mode := func(side float64) *detourDemonstrator {
		return &detourDemonstrator{env: env, speed: 0.33, bulge: side * 0.22, stopAt: 1}
	}
	blend := func(a, b *detourDemonstrator) func([]float32) {
		return func(action []float32) {
			a0, a1 := a.steer()
			b0, b1 := b.steer()
			action[0], action[1] = float32(a0+b0)/2, float32(a1+b1)/2
		}
	}
	for start := range uint64(200) {
		for _, side := range []float64{left, right} {
			if last, _ := play(t, env, start, blend(mode(side), mode(side))); !last.Success {
				t.Fatalf("start %d: side %v fails", start, side)
			}
		}
		last, collided := play(t, env, start, blend(mode(left), mode(right)))
		if !last.Terminated || last.Success {
			t.Fatalf("start %d: the average does not collide", start)
		}
		if _, idle := play(t, env, start, func([]float32) {}); collided >= idle || env.Steps != detourSteps {
			t.Fatalf("start %d: colliding returns %v, and %d idle steps %v", start, collided, env.Steps, idle)
		}
	}
}

func TestFastToolCannotJumpTheObstacle(t *testing.T) {
	env := &detour{detourState: detourState{Elbow: 1}, started: true}
	from := env.tip()
	// The obstacle grazes the middle of the move, and is clear of both its ends.
	env.Obstacle = r2.Rotate(r2.Scale(1+0.095/r2.Norm(from), from), 0.05, r2.Vec{})
	result, err := env.Step([]float32{1, 0})
	if min(distance(from, env.Obstacle), distance(env.tip(), env.Obstacle)) < obstacleRadius+toolRadius {
		t.Fatal("an end of the move touches")
	}
	if err != nil || !result.Terminated || result.Success {
		t.Errorf("%+v, %v", result, err)
	}
}

func TestSceneFollowsTheArm(t *testing.T) {
	env := new(detour)
	if _, err := env.Reset(1); err != nil {
		t.Fatal(err)
	}
	forearm := env.Scene(nil)[3]
	q := forearm.Orientation
	turn := r3.Rotation{Real: float64(q[0]), Imag: float64(q[1]), Jmag: float64(q[2]), Kmag: float64(q[3])}
	half := turn.Rotate(r3.Vec{Z: float64(forearm.Size[1])})
	end := r2.Vec{X: float64(forearm.Position[0]) + half.X, Y: float64(forearm.Position[1]) + half.Y}
	if distance(end, env.tip()) > 1e-6 {
		t.Errorf("%s ends at %v, but the tip is at %v", forearm.Name, end, env.tip())
	}
}
