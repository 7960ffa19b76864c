package policies

import (
	"cmp"
	"strconv"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
)

const (
	onnxFormat = "stride-onnx"
	// Version 2 added the inputs of cameras. A file without them is still version 1.
	onnxVersion, onnxVersionWithoutCameras = 2, 1
)

// ONNX returns an ONNX file that acts as an Actor does for one robot, in the given mode, or in the
// policy's own if that is "". Its inputs are "observation" and standard normal "noise", and its
// output is "action", each one row, in robot units. A camera adds the input "camera/NAME", laid out as
// for Frame.See. docs/reference/stored-files.md has the metadata.
func (p *Policy) ONNX(mode Mode) ([]byte, error) { return p.onnx(mode, false) }

// BatchedONNX is ONNX for any number of robots: the first size of each input, and of the output, is left open.
func (p *Policy) BatchedONNX(mode Mode) ([]byte, error) { return p.onnx(mode, true) }

func (p *Policy) onnx(mode Mode, anyBatch bool) ([]byte, error) {
	if !p.Finite() {
		return nil, inputerr.Errorf("the %s policy has weights that are not finite", p.Method)
	}
	if err := p.supports(p.rule(ActorOptions{Mode: mode}).Mode); err != nil {
		return nil, inputerr.Errorf("cannot export the %s policy: %w", p.Method, err)
	}
	store, err := p.Frame.newStore()
	if err != nil {
		return nil, inputerr.Errorf("cannot export the %s policy: %w", p.Method, err)
	}
	if err := store.Set(p.Tensors); err != nil {
		return nil, inputerr.Mark(err)
	}
	store.Seal()
	export := nn.Export{
		Name:      p.Method,
		Outputs:   []string{"action"},
		IdleNoise: p.Chunk * p.Spec.Action.Size(),
		AnyBatch:  anyBatch,
		Metadata:  p.onnxMetadata(mode),
	}
	file, err := export.ONNX(store, func(b *nn.Builder) { p.build(b, ActorOptions{Mode: mode}) })
	if err != nil {
		return nil, inputerr.Errorf("cannot export the %s policy: %w", p.Method, err)
	}
	return file, nil
}

func (p *Policy) onnxMetadata(mode Mode) map[string]string {
	low, high := p.Spec.Action.Bounds()
	joints := []string{}
	for _, field := range p.Spec.Action {
		joints = append(joints, field.Names...)
	}
	version := onnxVersion
	if len(p.Spec.Cameras) == 0 {
		version = onnxVersionWithoutCameras
	}
	return map[string]string{
		"format":            onnxFormat,
		"version":           strconv.Itoa(version),
		"method":            p.Method,
		"mode":              string(cmp.Or(mode, p.Design.Exploit.Mode)),
		"policy_id":         p.ID(),
		"rate":              toJSON(p.Spec.Rate),
		"chunk":             strconv.Itoa(p.Chunk),
		"replan":            strconv.Itoa(p.Played()),
		"history":           strconv.Itoa(p.Frame.Observations()),
		"joint_names":       toJSON(joints),
		"observation_names": toJSON(p.Spec.Observation.Labels()),
		"observation_units": toJSON(units(p.Spec.Observation)),
		"action_names":      toJSON(p.Spec.Action.Labels()),
		"action_units":      toJSON(units(p.Spec.Action)),
		"action_low":        toJSON(low),
		"action_high":       toJSON(high),
		"spec":              toJSON(p.Spec),
	}
}

// units gives the unit of every element.
func units(fields msgs.Fields) []string {
	var all []string
	for _, field := range fields {
		for range field.Size() {
			all = append(all, field.Unit)
		}
	}
	return all
}
