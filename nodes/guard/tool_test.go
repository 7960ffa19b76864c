package guard_test

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot/cartesian"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/kinematics"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/guard"
)

const armRate = 30

// arm is a guarded arm that goes at once where it is told, unless it is stuck. Its gripper comes
// first in its action, so that no element is in the same place in both spaces.
type arm struct {
	*Running
	t                 *testing.T
	log               Log
	chain             *kinematics.Chain
	robot             msgs.Robot
	observations      *nodes.Publisher[msgs.Observation]
	actions, operator *nodes.Publisher[msgs.Action]

	stuck       bool
	observation msgs.Observation
	action      msgs.Action
	command     msgs.Command
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// describeArm makes the arm that ends at a site, pointing down, from the keys of a [tool] table.
func describeArm(t *testing.T, site, table string) *arm {
	a := &arm{t: t, chain: must(kinematics.Load("../../kinematics/testdata/arm.xml", site))}
	n := 1 + len(a.chain.Joints)
	field := msgs.Field{
		Name: "position", Shape: []int{n}, Type: msgs.Float32, Unit: "rad", Names: []string{"gripper"},
		Low: slices.Repeat([]float32{-2.2}, n), High: slices.Repeat([]float32{2.2}, n), Control: msgs.Position,
	}
	for _, joint := range a.chain.Joints {
		field.Names = append(field.Names, joint.Name)
	}
	joints := msgs.Fields{field}
	var config cartesian.Config
	must(0, must(tomlfile.Parse("tool.toml", []byte(table))).Decode(&config))
	a.robot = msgs.Robot{Spec: msgs.Spec{Observation: joints, Action: joints, Rate: armRate}, Rows: 1, Simulated: true}
	if a.robot.Tool = must(config.Describe(a.chain, joints)); config.InSpec() {
		a.robot.Joints = joints
		a.robot.Spec.Action, _ = cartesian.Action(a.robot.Tool, joints)
	}
	a.observation.Values = []float32{0.3, 0.2, -0.9, 1.5, math.Pi/2 - 0.6, 0.3, 0}[:n]
	return a
}

func (a *arm) entries(config guard.Config) []nodes.Entry {
	config.OperatorTimeout = time.Hour
	return []nodes.Entry{{Type: guard.Type, Config: config}, Node("arm", func(s *nodes.Setup) {
		a.observations, a.actions = nodes.Advertise(s, nodes.ObservationTopic), nodes.Advertise(s, nodes.ActionTopic)
		a.operator = nodes.Advertise(s, nodes.OperatorTopic)
		nodes.Subscribe(s, nodes.CommandTopic, nodes.Inline, func(c *msgs.Command) error {
			if c.Tick == a.observation.Tick && a.action.Tick == c.Tick {
				a.command.Set(c)
			}
			return nil
		})
		nodes.Advertise(s, nodes.SpecTopic).Publish(&a.robot)
	})}
}

func (a *arm) start(config guard.Config) *arm {
	a.Running = Start(a.t, nodes.Options{Log: a.log.Logger()}, a.entries(config)...)
	a.tick(nil)
	return a
}

func newArm(t *testing.T, site, table string) *arm {
	return describeArm(t, site, "control = 'tool'\n"+table).start(guard.DefaultConfig())
}

// tick gives the policy's answer to an observation, and returns the largest step of a joint of the chain.
func (a *arm) tick(action []float32) (step float64) {
	a.observation.Tick++
	a.action.Tick, a.action.Values = a.observation.Tick, action
	a.observations.Publish(&a.observation)
	a.actions.Publish(&a.action)
	for i, position := range a.command.JointValues() {
		if i > 0 {
			step = max(step, math.Abs(float64(position-a.observation.Values[i])))
		}
		if !a.stuck {
			a.observation.Values[i] = position
		}
	}
	return step
}

// push repeats an action, and returns the largest step of a joint, and the largest change in that.
func (a *arm) push(ticks int, action []float32) (step, jerk float64) {
	last := a.tick(action)
	for step = last; ticks > 1; ticks-- {
		next := a.tick(action)
		step, jerk, last = max(step, next), max(jerk, math.Abs(next-last)), next
	}
	return step, jerk
}

// pose is where the tool was last told to be.
func (a *arm) pose() kinematics.Pose {
	var positions []float64
	for _, position := range a.command.JointValues()[1:] {
		positions = append(positions, float64(position))
	}
	return a.chain.Forward(positions)
}

func (a *arm) wantMove(from kinematics.Pose, linear, angular r3.Vec) {
	a.t.Helper()
	got := from.To(a.pose())
	if r3.Norm(r3.Sub(got.Linear, linear)) > 0.001 || r3.Norm(r3.Sub(got.Angular, angular)) > 0.01 {
		a.t.Errorf("the tool moved by %+.4f, want %v and %v", got, linear, angular)
	}
}

func moving(x, y, z float32) []float32 { return []float32{x, y, z, 0, 0, 0, 0.3} }

func TestAPolicyMovesTheToolOfFiveJointsOrSix(t *testing.T) {
	for _, site := range []string{"five", "six"} {
		a := newArm(t, site, "")
		from := a.pose()
		a.push(armRate, []float32{-0.03, -0.06, 0.02, 0, 0, 0.5, 1})
		a.wantMove(from, r3.Vec{X: -0.03, Y: -0.06, Z: 0.02}, r3.Vec{Z: 0.5})
		c := a.command
		if c.Source != msgs.SourcePolicy || !slices.Equal(c.Values, c.Proposed) || c.Joints[0] != 1 {
			t.Errorf("%s: the command is %+v", site, c)
		}

		// Five joints cannot tilt sideways. The tool must stay in its place all the same.
		from = a.pose()
		a.push(10, []float32{0, 0, 0, 1, 0, 0, 1})
		got := from.To(a.pose())
		if r3.Norm(got.Linear) > 0.001 || site == "six" && math.Abs(got.Angular.X-1./3) > 0.01 {
			t.Errorf("%s: a roll moved it by %v", site, got)
		}
	}
}

func TestTheToolComesToRestSmoothlyOutOfReachAndReturnsAtOnce(t *testing.T) {
	for _, site := range []string{"five", "six"} {
		a := newArm(t, site, "")
		if step, jerk := a.push(600, moving(0.1, 0, 0.02)); step > 0.1001 || jerk > 0.03 {
			t.Errorf("%s: a joint stepped %v rad, and its step changed by %v", site, step, jerk)
		}
		far := a.pose().Position
		if step, _ := a.push(10, moving(0.1, 0, 0.02)); step > 1e-3 || r3.Norm(r3.Sub(far, r3.Vec{Z: 0.1})) < 0.39 {
			t.Errorf("%s: at %v, a joint still steps %v rad", site, far, step)
		}
		if a.push(20, moving(-0.1, 0, 0)); far.X-a.pose().Position.X < 0.03 {
			t.Errorf("%s: it came back from %v to %v", site, far, a.pose().Position)
		}
	}
}

// shake repeats an action from a start. It returns the largest step of a joint, and the largest that
// a joint takes to and fro for several ticks on end.
func (a *arm) shake(start, action []float32) (step, shake float64) {
	a.observation.Values, a.observation.First = slices.Clone(start), []bool{true}
	before, last, reversals := slices.Clone(start), make([]float64, len(start)), make([]float64, 4)
	for tick := range 90 {
		step, a.observation.First = max(step, a.tick(action)), nil
		var reversal float64
		for i, position := range a.observation.Values {
			move := float64(position - before[i])
			if move*last[i] < 0 {
				reversal = max(reversal, min(math.Abs(move), math.Abs(last[i])))
			}
			before[i], last[i] = position, move
		}
		reversals[tick%len(reversals)] = reversal
		shake = max(shake, slices.Min(reversals))
	}
	return step, shake
}

func TestJointsNeitherRaceNorShakeAtSingularities(t *testing.T) {
	for _, site := range []string{"five", "six"} {
		a := newArm(t, site, "")
		for name, start := range map[string][]float32{
			"stretched": {0, 0, 0, 0, 0, 0, 0}, "over the base": {0, 0, -math.Pi/2 - 0.5, 1, -0.5, 0, 0},
			"wrist axes in line": {0, 0, -0.9, 1.5, 1, math.Pi / 2, 0},
		} {
			random := rand.New(rand.NewPCG(1, 2))
			for range 20 {
				action := make([]float32, 7)
				for i, top := range []float32{0.25, 0.25, 0.25, 2, 2, 2} {
					action[i] = top * (2*random.Float32() - 1)
				}
				step, shake := a.shake(start[:len(a.observation.Values)], action)
				if step > 3./armRate+1e-6 || shake > 0.01 {
					t.Errorf("%s, %s: for %v a joint stepped %v rad, and shook by %v", site, name, action, step, shake)
				}
			}
		}
	}
}

const box = "workspace = { low = [0.05, -0.1, 0.02], high = [0.33, 0.1, 0.2] }\n"

func TestTheToolStaysInItsWorkspace(t *testing.T) {
	random, config := rand.New(rand.NewPCG(3, 4)), guard.DefaultConfig()
	config.MaxRates = map[string]float64{"elbow": 0.8}
	for _, site := range []string{"five", "six"} {
		a := describeArm(t, site, "control = 'tool'\n"+box).start(config)
		action, atWall := make([]float32, 7), 0
		for tick := range 6000 {
			if tick%30 == 0 { // with takeovers and hand-backs
				for i := range action {
					action[i] = float32(random.NormFloat64())
				}
				a.operator.Publish(&msgs.Action{Source: msgs.SourceOperator, Values: action[:7*random.IntN(2)]})
			}
			elbow := a.observation.Values[3]
			a.tick(action)
			p := a.pose().Position
			out := max(0.05-p.X, p.X-0.33, math.Abs(p.Y)-0.1, 0.02-p.Z, p.Z-0.2)
			if out > 2e-5 || math.Abs(float64(a.observation.Values[3]-elbow)) > 0.8/armRate+1e-6 {
				t.Fatalf("%s, tick %d: the tool is at %v, and the elbow went from %v", site, tick, p, elbow)
			} else if out > -1e-4 {
				atWall++
			}
		}
		if atWall < 1000 {
			t.Errorf("%s: it was at a wall for only %d ticks", site, atWall)
		}
	}
}

func TestTheWorkspaceBoundsCommandsOfARealRobotsJoints(t *testing.T) {
	random, a := rand.New(rand.NewPCG(5, 6)), describeArm(t, "five", box)
	a.robot.Simulated = false
	a.start(guard.DefaultConfig())
	must(0, a.PublishJSON("arm", []byte(`{"armed": true}`)))
	home, action, sliding := slices.Clone(a.observation.Values), make([]float32, 6), 0
	for tick := range 3000 {
		for i := 0; tick%30 == 0 && i < len(action); i++ {
			action[i] = home[i] + float32(random.NormFloat64())/2
		}
		step, p := a.tick(action), a.pose().Position
		out := max(0.05-p.X, p.X-0.33, math.Abs(p.Y)-0.1, 0.02-p.Z, p.Z-0.2)
		if out > 2e-5 || step > 2.0/armRate+1e-6 {
			t.Fatalf("tick %d: the tool is at %v after a step of %v", tick, p, step)
		} else if out > -1e-4 && step > 0.01 {
			sliding++
		}
	}
	if sliding < 200 {
		t.Errorf("it slid along a wall for only %d ticks", sliding)
	}
}

func TestTheToolSlidesAlongAWallAndTheCommandSaysSo(t *testing.T) {
	a := newArm(t, "five", box)
	from := a.pose()
	a.push(armRate, moving(0, -0.05, -9))
	a.wantMove(from, r3.Vec{Y: -0.05, Z: 0.02 - from.Position.Z}, r3.Vec{})
	if v := a.command.Values; math.Abs(float64(v[1])+0.05) > 1e-4 || math.Abs(float64(v[2])) > 1e-3 {
		t.Errorf("the command is %v", v)
	}
}

func TestFromOutsideItsWorkspaceTheToolOnlyComesIn(t *testing.T) {
	a := newArm(t, "five", "workspace = { low = [0, -0.2, 0.1], high = [0.3, 0.2, 0.2] }")
	from := a.pose()
	if step, _ := a.push(10, moving(0, 0, 0)); step != 0 {
		t.Errorf("it moved unbidden, by %v rad", step)
	}
	a.push(armRate, moving(0, -0.05, -0.1))
	a.wantMove(from, r3.Vec{Y: -0.05}, r3.Vec{})
	a.push(10, moving(0, 0, 0.09))
	a.wantMove(from, r3.Vec{Y: -0.05, Z: 0.03}, r3.Vec{})
}

func TestABlockedToolsCommandDoesNotRunAway(t *testing.T) {
	a := newArm(t, "five", "max_lead = 0.02")
	from := a.pose()
	a.stuck = true
	a.push(100, []float32{0, 0, 0.2, 0, 0, 1, 0})
	a.wantMove(from, r3.Vec{Z: 0.02}, r3.Vec{Z: 0.4})
}

func TestOtherJointsMakeUpForACalibratedRange(t *testing.T) {
	config := guard.DefaultConfig()
	config.Calibration = filepath.Join(t.TempDir(), "calibration.toml")
	must(0, os.WriteFile(config.Calibration, []byte("version = 1\n[[joint]]\nname = 'wrist'\nrange = [-1, 1]"), 0o600))
	a := describeArm(t, "five", "control = 'tool'").start(config)
	from := a.pose().Position
	a.push(armRate, moving(0, 0, 0.08))
	off := r3.Sub(a.pose().Position, r3.Add(from, r3.Vec{Z: 0.08}))
	if r3.Norm(off) > 0.002 || a.command.Joints[4] != 1 {
		t.Errorf("it is off by %v, at %v", off, a.command.Joints)
	}
}

func TestAnOperatorMovesTheToolWhileThePolicyMovesJoints(t *testing.T) {
	a := describeArm(t, "five", box).start(guard.DefaultConfig())
	a.log.Await(t, "the workspace bounds only commands of the tool")
	from, proposal := a.pose(), slices.Clone(a.observation.Values)
	a.tick(proposal)
	a.operator.Publish(&msgs.Action{Source: msgs.SourceOperator, Space: msgs.ToolSpace, Values: moving(0, 0, 0.15)})
	a.push(6, proposal)
	a.wantMove(from, r3.Vec{Z: 0.03}, r3.Vec{})
	c := a.command
	if c.Source != msgs.SourceOperator || len(c.Values) != 6 || len(c.Joints) > 0 ||
		!slices.Equal(c.Proposed, proposal) {
		t.Errorf("the command is %+v", c)
	}
	a.operator.Publish(&msgs.Action{Source: msgs.SourceOperator})
	if step, _ := a.push(10, proposal); step > 0.03 || a.command.Source != msgs.SourcePolicy {
		t.Errorf("the hand-back had a step of %v rad, and ended in %+v", step, a.command)
	}
	a.wantMove(from, r3.Vec{}, r3.Vec{})
}

func TestAnOperatorsJointsAreRecordedAsTheToolsMotion(t *testing.T) {
	a := newArm(t, "five", "")
	from, joints := a.pose(), slices.Clone(a.observation.Values)
	joints[1] += 0.01
	a.operator.Publish(&msgs.Action{Source: msgs.SourceOperator, Space: msgs.JointSpace, Values: joints})
	a.tick(moving(0, 0, 0))
	v, along := a.command.Values, 0.01*armRate*from.Position.X
	if math.Abs(float64(v[1])-along) > 1e-3 || math.Abs(float64(v[5])-0.01*armRate) > 1e-3 ||
		math.Abs(float64(a.command.Joints[1]-joints[1])) > 1e-4 {
		t.Errorf("the command is %+v", a.command)
	}
}

func TestAStopHoldsTheJointsAndZeroesTheToolsMotion(t *testing.T) {
	a := newArm(t, "five", "")
	a.push(10, moving(0.1, 0, 0))
	must(0, a.PublishJSON("estop", []byte("{}")))
	a.stuck = true
	a.tick(moving(0.1, 0, 0))
	a.tick(moving(0.1, 0, 0))
	if c := a.command; !c.Stopped || !slices.Equal(c.Values, moving(0, 0, 0)) || len(c.Joints) != 6 {
		t.Errorf("the command is %+v", c)
	}
}

func TestAToolThatCannotBeCommandedStopsTheRobot(t *testing.T) {
	unseen, toolless := describeArm(t, "five", ""), describeArm(t, "five", "")
	unseen.robot.Spec.Observation = msgs.Fields{{Name: "angles", Shape: []int{6}, Type: msgs.Float32}}
	toolless.robot.Tool = nil
	for cause, a := range map[string]*arm{"a joint's position is not known": unseen, "has the wrong size": toolless} {
		a.start(guard.DefaultConfig())
		a.operator.Publish(&msgs.Action{Source: msgs.SourceOperator, Space: msgs.ToolSpace, Values: moving(0, 0, 0.1)})
		if a.tick(nil); !a.command.Stopped {
			t.Errorf("the command is %+v", a.command)
		}
		a.log.Await(t, cause)
	}
	a := describeArm(t, "five", "control = 'tool'")
	a.robot.Spec.Observation = unseen.robot.Spec.Observation
	WantError(t, Build(t, nodes.Options{}, a.entries(guard.DefaultConfig())...).Check(), `see the position of "pan"`)
}

func TestInverseKinematicsAllocatesNothing(t *testing.T) {
	a := newArm(t, "five", box)
	action, joints := moving(0.01, 0.01, -1), slices.Clone(a.observation.Values)
	for _, operator := range [][]float32{nil, joints} {
		a.operator.Publish(&msgs.Action{Source: msgs.SourceScripted, Space: msgs.JointSpace, Values: operator})
		from := a.pose()
		if n := testing.AllocsPerRun(100, func() { a.tick(action) }); n > 0 || a.pose() == from {
			t.Errorf("a tick allocates %v times, and the tool went from %v to %v", n, from, a.pose())
		}
	}
}
