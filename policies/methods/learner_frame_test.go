package methods

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// armSpec has a joint and a gripper that take positions, observed in the other order after a sensor.
func armSpec() msgs.Spec {
	field := func(name string, names ...string) msgs.Field {
		return msgs.Field{Name: name, Shape: []int{len(names)}, Type: msgs.Float32, Names: names, Unit: "rad"}
	}
	action := field("position", "elbow", "gripper")
	action.Control, action.Low, action.High = msgs.Position, []float32{-2, -2}, []float32{2, 2}
	return msgs.Spec{
		Rate:        30,
		Observation: msgs.Fields{field("sensor", "a"), field("position", "gripper", "elbow")},
		Action:      msgs.Fields{action},
	}
}

// armRows fills a batch with an elbow that moves by 0.01 to 0.02 a step, and a gripper that is
// stopped 0.3 short of its command. Then change may alter each row.
func armRows(change func(row int, observation []float32, reward *float32)) func(*msgs.Batch) error {
	rng := rand.New(rand.NewPCG(1, 1))
	return func(b *msgs.Batch) error {
		width := len(b.Observation) / b.Rows
		for row := range b.Rows {
			elbow, step := 2*rng.Float32()-1, 0.01+0.01*rng.Float32()
			observation := b.Observation[row*width:][:width]
			copy(observation, slices.Repeat([]float32{2*rng.Float32() - 1, 0.3, elbow}, width/3))
			for k := range b.Chunk {
				at := row*b.Chunk + k
				b.Action[2*at], b.Action[2*at+1], b.Valid[at] = elbow+float32(k+1)*step, 0, 1
			}
			if b.Reward[row] = rng.Float32(); change != nil {
				change(row, observation, &b.Reward[row])
			}
		}
		copy(b.Next, b.Observation)
		return nil
	}
}

func armSetup(method string, settings map[string]any) Setup {
	setup := tinySetup(method)
	setup.Spec = armSpec()
	for key, value := range settings {
		setup.Settings[key] = value
	}
	return setup
}

func fit(t *testing.T, l *Learner, s msgs.Statistics, draw func(*msgs.Batch) error) Findings {
	t.Helper()
	found, err := l.Fit(s, draw)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func wantWarning(t *testing.T, found Findings, want string) {
	t.Helper()
	if got := strings.Join(found.Warnings, "\n"); !strings.Contains(got, want) || want == "" && got != "" {
		t.Errorf("the warnings are %q, want %q", got, want)
	}
}

func TestPositionsAreModelledAsMovesOnTheDatasScale(t *testing.T) {
	l := newLearner(t, armSetup("bc", map[string]any{"chunk": 2}))
	found := fit(t, l, tinyStatistics, armRows(nil))
	wantWarning(t, found, "")
	frame := l.Policy().Frame
	if !slices.Equal(frame.Origins, []int{2, 1}) || !strings.Contains(found.Frame, "2 of 2 actions are moves") {
		t.Fatalf("the origins are %v: %s", frame.Origins, found.Frame)
	}
	// Each box holds the data's moves and standing still, and a tenth more at each end.
	for i, want := range [][2]float64{{-0.008, 0.028}, {-0.33, 0.03}, {-0.008, 0.048}, {-0.33, 0.03}} {
		wantNear(t, "the box's low end", frame.Low[i], want[0], 1e-3)
		wantNear(t, "the box's high end", frame.High[i], want[1], 1e-3)
	}

	// Even untrained, it commands a step from where the elbow is, and stays within the robot's bounds.
	actor, action := newActor(t, l.Policy(), policies.ActorOptions{}), make([]float32, 4)
	for _, elbow := range []float32{-1.5, 0.7, 2.5} {
		if err := actor.Act([]float32{0, 0.3, elbow}, action); err != nil {
			t.Fatal(err)
		}
		wantNear(t, "the elbow's command", action[0], min(float64(elbow)+0.01, 2), 0.02)
	}
}

func TestTheFrameCanBeOverridden(t *testing.T) {
	for frame, high := range map[string]float64{frameTargets: 1.22, frameBounds: 2} {
		l := newLearner(t, armSetup("bc", map[string]any{"frame": frame}))
		fit(t, l, tinyStatistics, armRows(nil))
		got := l.Policy().Frame.Within(l.setup.Spec.Action, 1)
		if wantNear(t, frame+"' high end", got.High[0], high, 0.01); got.Origins != nil {
			t.Errorf("%s has origins %v", frame, got.Origins)
		}
	}
	setup := tinySetup("bc")
	setup.Settings["frame"] = frameMoves
	_, err := newLearner(t, setup).Fit(tinyStatistics, armRows(nil))
	if !inputerr.Is(err) || !strings.Contains(err.Error(), "position") {
		t.Errorf("moves with no positions gave %v", err)
	}
}

func TestImportedActionsAreMovesOnlyIfTheStateFollowsThem(t *testing.T) {
	setup := armSetup("bc", nil)
	setup.NoRobot, setup.Spec.Observation[1].Name, setup.Spec.Action[0].Control = true, "state", ""
	for origin, change := range map[int]func(int, []float32, *float32){
		2: nil,
		policies.Absolute: func(row int, observation []float32, _ *float32) {
			observation[2] = float32(math.Sin(float64(row)))
		},
	} {
		l := newLearner(t, setup)
		fit(t, l, tinyStatistics, armRows(change))
		if got := l.Policy().Frame.Origins; got[0] != origin {
			t.Errorf("the origins are %v, want %d first", got, origin)
		}
	}
}

func TestFineTuningKeepsTheParentsBoxAndTakesTheRobotsBounds(t *testing.T) {
	recorded := armSetup("bc", nil)
	recorded.NoRobot, recorded.Spec.Action[0].High = true, []float32{1, 1}
	clone := newLearner(t, recorded)
	fit(t, clone, tinyStatistics, armRows(nil))
	l := newLearner(t, Setup{Method: "fmq", Spec: armSpec(), From: clone.Policy()})
	moved := armRows(func(_ int, observation []float32, _ *float32) { observation[2] -= 0.5 })
	wantWarning(t, fit(t, l, tinyStatistics, moved), "position.elbow (100%)")
	if p := l.Policy(); !p.Frame.Equal(clone.Policy().Frame) || p.Spec.Action[0].High[0] != 2 {
		t.Errorf("the frame is %+v and the action %+v", p.Frame, p.Spec.Action)
	}
}

func TestScalingSurvivesAWildSensorAndSmallUnits(t *testing.T) {
	l := newLearner(t, armSetup("bc", nil))
	wantWarning(t, fit(t, l, tinyStatistics, armRows(func(row int, observation []float32, _ *float32) {
		if row%200 == 0 {
			observation[0] = 32767
		}
	})), "sensor.a")
	p := l.Policy()
	wantNear(t, "the spread", p.Tensors[policies.ObservationStd].Data[0], 1/math.Sqrt(3), 0.02)
	wantNear(t, "the ceiling", p.Frame.Ceiling[0], 2, 0.02)

	for _, method := range []string{"bc", "sac"} {
		l = newLearner(t, armSetup(method, nil))
		fit(t, l, tinyStatistics, armRows(func(_ int, observation []float32, _ *float32) { observation[0] /= 1000 }))
		if spread := l.Policy().Tensors[policies.ObservationStd].Data[0]; spread > 0.003 {
			t.Errorf("%s divides a signal in thousandths by %v", method, spread)
		}
	}
}

func TestRewardsAreScaledPastAHugePenaltyOrOffset(t *testing.T) {
	offset := func(_ int, _ []float32, reward *float32) { *reward += 100 }
	for name, c := range map[string]struct {
		statistics msgs.Statistics
		change     func(int, []float32, *float32)
		warning    string
		scaled     bool
	}{
		"penalty": {
			msgs.Statistics{RewardMean: -9, RewardStd: 300, RewardMin: -9999, RewardMax: 1},
			func(row int, _ []float32, reward *float32) {
				if row%1000 == 0 {
					*reward = -9999
				}
			},
			"a reward of -9999", true,
		},
		"offset": {
			msgs.Statistics{RewardMean: 100.5, RewardStd: 0.3, RewardMin: 100, RewardMax: 101},
			offset, "", true,
		},
		"offset that a success ends": {
			msgs.Statistics{
				RewardMean: 100.5, RewardStd: 0.3, RewardMin: 100, RewardMax: 101, Terminations: 5, Successes: 5,
			},
			offset, "avoid succeeding", false,
		},
	} {
		l := newLearner(t, armSetup("fql", nil))
		wantWarning(t, fit(t, l, c.statistics, armRows(c.change)), c.warning)
		if scale := l.Policy().Tensors[rewardScale].Data[0]; c.scaled && (scale < 0.2 || scale > 1) {
			t.Errorf("%s: rewards that differ by about 1 are scaled by %v", name, scale)
		}
		advance(t, l, 0, 2)
	}
}

func TestDefaultsFollowTheData(t *testing.T) {
	settings := func(spec msgs.Spec, data Data, given map[string]any) (map[string]any, Plan) {
		l := newLearner(t, Setup{Method: "fql", Spec: spec, Data: data, Settings: given})
		return l.Settings(), l.Plan()
	}
	few, many := Data{Steps: 1000, Episodes: 5, Success: 1}, Data{Steps: 1_000_000, Episodes: 1000, Success: 0.5}
	small, smallPlan := settings(armSpec(), few, nil)
	large, largePlan := settings(armSpec(), many, nil)
	if largePlan.Offline <= smallPlan.Offline || largePlan.Batch.Gamma <= smallPlan.Batch.Gamma ||
		small["caution"] != 1.0 || large["caution"] != 0.0 {
		t.Errorf("few flawless episodes gave %v, and many long ones %v", small, large)
	}
	fast := armSpec()
	fast.Rate = 45
	_, plan := settings(fast, many, nil)
	if smallPlan.Batch.Chunk != 10 || plan.Batch.Chunk != 15 || plan.Batch.History != 2 {
		t.Errorf("30 Hz gave %+v, and 45 Hz %+v", smallPlan.Batch, plan.Batch)
	}
	if _, plan := settings(armSpec(), few, map[string]any{"chunk": 3}); plan.Batch.Chunk != 3 {
		t.Errorf("the user's chunk became %d", plan.Batch.Chunk)
	}
	if _, plan := settings(boxSpec(3, 2), few, nil); plan.Batch.Chunk != 1 || plan.Batch.History != 1 {
		t.Errorf("a robot with no position joints got %+v", plan.Batch)
	}
}

func TestGoldenCheckpointKeepsItsFrame(t *testing.T) {
	const path = "testdata/learner-v2.safetensors"
	l := newLearner(t, armSetup("bc", map[string]any{"history": 2}))
	golden, err := os.ReadFile(path)
	if err == nil {
		err = l.Restore(golden)
	}
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(l.Checkpoint(), golden) || !slices.Equal(l.Policy().Frame.Origins, []int{2, 1}) {
		t.Error("the learner holds something other than the checkpoint")
	}
	advance(t, l, l.Updates(), 8)
}
