package player

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// valueRows is how many steps are valued in one call.
const valueRows = 16

// Discount returns the discount of one step that a policy's critics were trained with, or 0 if it does not say.
func Discount(p *policies.Policy) float64 {
	gamma, _ := p.Provenance.Settings["gamma"].(float64)
	return gamma
}

// Values returns what a policy's critics expect, on average, of each of an episode's steps: the discounted return
// from there on, if the recorded chunk is played and the policy acts after it. It is in the units of the rewards.
func Values(p *policies.Policy, robot msgs.Spec, steps []msgs.Step) ([]float32, error) {
	if p.Design.Critic == nil {
		return nil, fmt.Errorf("%s trains no critic", p.Method)
	}
	binding, err := p.CriticSpec().Bind(robot)
	if err != nil {
		return nil, inputerr.Errorf("the policy's critics do not fit the robot: %w", err)
	}
	device, err := nn.OpenDevice("cpu", 1)
	if err != nil {
		return nil, err
	}
	defer device.Close()
	program, err := compileValue(device, p)
	if err != nil {
		return nil, err
	}
	defer program.Close()

	scale, offset := rewardUnits(p)
	values := make([]float32, 0, len(steps))
	for first := 0; first < len(steps); first += valueRows {
		rows := min(valueRows, len(steps)-first)
		for row := range rows {
			feedValue(program, row, p, binding, steps, first+row)
		}
		if err := program.Run(); err != nil {
			return nil, err
		}
		for _, q := range program.Output("value")[:rows] {
			values = append(values, q/scale+offset)
		}
	}
	return values, nil
}

func compileValue(device *nn.Device, p *policies.Policy) (*nn.Program, error) {
	const mostMembers = 1024
	if members := p.Design.Critic.Members; members < 1 || members > mostMembers {
		return nil, errors.New("its critics are damaged")
	}
	store := nn.NewStore(0)
	if err := store.Set(p.Tensors); err != nil {
		return nil, err
	}
	store.Seal()
	return device.Compile(store, func(b *nn.Builder) {
		f, spec := p.Frame, p.Spec
		observations := f.Observe(b, spec.Observation, "observation", valueRows)
		parts := []*graph.Node{f.Features(b, observations), f.See(b, spec.Cameras, "camera/", valueRows)}
		features := graph.Concatenate(slices.DeleteFunc(parts, func(part *graph.Node) bool { return part == nil }), 1)
		if size := p.CriticOnly.Size(); size > 0 {
			features = policies.CriticFeatures(b, b.Input("critic_only", valueRows, size), features)
		}
		chunks := f.Encode(b, spec.Action, observations, b.Input("action", valueRows, p.Chunk*spec.Action.Size()))
		b.Output("value", p.Design.Critic.Q(b, critics.Mean)(features, chunks))
	})
}

// feedValue fills a row. As in training, a history repeats the episode's first step, and a chunk its last.
func feedValue(program *nn.Program, row int, p *policies.Policy, binding msgs.Binding, steps []msgs.Step, at int) {
	history, seen := p.Frame.Observations(), p.Spec.Observation.Size()
	observations := rowOf(program.Input("observation"), row, valueRows)
	criticOnly := rowOf(program.Input("critic_only"), row, valueRows)
	remember(criticOnly, steps[at].Observation, binding.Observation[seen:], false)
	for past := range history {
		step := &steps[max(at-past, 0)]
		remember(rowOf(observations, past, history), step.Observation, binding.Observation[:seen], false)
		for i, camera := range p.Spec.Cameras {
			image := rowOf(program.Input("camera/"+camera.Name), row, valueRows)
			pixels.Stack(image, camera, past, step.Frames[binding.Cameras[i]].Pixels(), 0, 0)
		}
	}
	chunk := rowOf(program.Input("action"), row, valueRows)
	for ahead := range p.Chunk {
		remember(rowOf(chunk, ahead, p.Chunk), steps[min(at+ahead, len(steps)-1)].Action, binding.Action, false)
	}
}

// rewardUnits returns the factor that the learner gave rewards, and what it thereby took from every value.
func rewardUnits(p *policies.Policy) (scale, offset float32) {
	scale = 1
	if data := p.Tensors["reward/scale"].Data; len(data) == 1 && data[0] != 0 {
		scale = data[0]
	}
	if data, gamma := p.Tensors["reward/offset"].Data, Discount(p); len(data) == 1 && gamma < 1 {
		offset = data[0] / float32(1-gamma)
	}
	return scale, offset
}
