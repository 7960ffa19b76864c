// Package policies holds the samplers that turn noise into actions, the policy file, the Actor
// that runs one, and the Mixer that steers between several. It needs no bus:
//
//	policy, err := policies.Load("run/policy.safetensors")
//	actor, err := policies.NewActor(policy, policies.ActorOptions{})
//	err = actor.Act(observation, action)
package policies

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"strconv"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/internal/resnet"
)

const (
	formatName = "stride-policy"
	// Version 2 added the frame, replanning, and flows that predict the action. Version 3 added cameras. A policy
	// without any is still written as version 2, which earlier releases read.
	formatVersion, versionWithoutCameras = 3, 2
)

// Policy is all that is needed to act, and the critics and teachers that fine-tuning starts from.
type Policy struct {
	Method string
	Spec   msgs.Spec
	// CriticOnly lists what its critics observe beyond the Spec. Such critics serve fine-tuning, and never act.
	CriticOnly msgs.Fields
	// Chunk is how many consecutive actions one call gives.
	Chunk int
	// Replan is how many of them to play before the next call. 0 means all.
	Replan     int
	Frame      Frame
	Design     Design
	Provenance Provenance
	Tensors    map[string]nn.Tensor
}

// Provenance says how a policy came about. It holds no date, so that a seed gives the same bytes.
type Provenance struct {
	Task    string `json:"task,omitempty"`
	Seed    uint64 `json:"seed"`
	Updates int    `json:"updates"`
	Steps   int    `json:"steps"`
	// Parent is the ID of the policy that this one was tuned from.
	Parent string `json:"parent,omitempty"`
	// Family is that policy's Family.
	Family   string         `json:"family,omitempty"`
	Settings map[string]any `json:"settings,omitempty"`
	// Dials is the setting that a student of steered policies was taught at.
	Dials []msgs.Dial `json:"dials,omitempty"`
}

// Load reads a policy file.
func Load(path string) (*Policy, error) {
	file, err := safetensors.ReadFile(path)
	if err != nil {
		return nil, inputerr.Errorf("cannot load the policy: %w", err)
	}
	p, err := Decode(file)
	if err != nil {
		return nil, fmt.Errorf("cannot load the policy: %s: %w", path, err)
	}
	return p, nil
}

// Save replaces the file at path atomically.
func (p *Policy) Save(path string) error { return atomicfile.WriteBytes(path, p.Encode()) }

// sections lists the members that the metadata holds as JSON.
func (p *Policy) sections(version string) map[string]any {
	sections := map[string]any{"spec": &p.Spec, "chunk": &p.Chunk, "design": &p.Design, "provenance": &p.Provenance}
	if version != "1" {
		sections["frame"], sections["replan"] = &p.Frame, &p.Replan
	}
	return sections
}

// Played is how many of a chunk's actions to play before the next call.
func (p *Policy) Played() int { return cmp.Or(p.Replan, p.Chunk) }

// InputSize is how many values one call takes for a robot: all of its Frame's observations.
func (p *Policy) InputSize() int { return p.Frame.Observations() * p.Spec.Observation.Size() }

// Encode returns the bytes of a policy file.
func (p *Policy) Encode() []byte {
	trunk := resnet.Known(p.Frame.Trunk)
	if trunk == nil {
		return p.EncodeWithoutTrunk()
	}
	tensors := maps.Clone(trunk.Tensors)
	maps.Copy(tensors, p.Tensors)
	return p.encode(tensors)
}

// EncodeWithoutTrunk leaves out the weights of a frozen encoder, which a learner need not send again and again.
// A process that has not met them gets them as a learner does.
func (p *Policy) EncodeWithoutTrunk() []byte { return p.encode(p.Tensors) }

func (p *Policy) encode(tensors map[string]nn.Tensor) []byte {
	version := formatVersion
	if len(p.Spec.Cameras) == 0 {
		version = versionWithoutCameras
	}
	metadata := map[string]string{
		"format":         formatName,
		"version":        strconv.Itoa(version),
		"method":         p.Method,
		"sampler":        p.Design.Sampler.Kind(),
		"sampler_config": toJSON(p.Design.Sampler),
	}
	for key, section := range p.sections(metadata["version"]) {
		metadata[key] = toJSON(section)
	}
	if len(p.CriticOnly) > 0 { // acting does not need it, so it takes no new version
		metadata[criticOnlyKey] = toJSON(p.CriticOnly)
	}
	return safetensors.Encode(metadata, tensors)
}

func toJSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic(fmt.Sprintf("policies: a %T cannot be stored: %v", value, err))
	}
	return string(text)
}

// Decode reads the bytes of a policy file.
func Decode(file []byte) (*Policy, error) {
	p := &Policy{}
	var err error
	if p.Tensors, err = safetensors.Decode[nn.Tensor](file, p.decodeMetadata); err != nil {
		return nil, inputerr.Mark(err)
	}
	if p.Frame.Trunk != "" {
		if err := resnet.Adopt(p.Frame.Trunk, p.Tensors); err != nil {
			return nil, inputerr.Mark(err)
		}
	}
	return p, nil
}

func (p *Policy) decodeMetadata(metadata map[string]string) error {
	if err := safetensors.CheckFormat(metadata, formatName, formatVersion); err != nil {
		return err
	}
	p.Method = metadata["method"]
	for key, section := range p.sections(metadata["version"]) {
		if err := json.Unmarshal([]byte(metadata[key]), section); err != nil {
			return fmt.Errorf("its %s is damaged: %w", key, err)
		}
	}
	if err := p.Spec.Validate(); err != nil {
		return fmt.Errorf("its spec is damaged: %w", err)
	}
	if err := p.decodeCriticOnly(metadata[criticOnlyKey]); err != nil {
		return fmt.Errorf("its %s is damaged: %w", criticOnlyKey, err)
	}
	if p.Chunk < 1 || p.Chunk > maxCount || p.Replan < 0 || p.Replan > p.Chunk {
		return errors.New("its chunk length is damaged")
	}
	if err := p.Frame.Validate(p.Spec, p.Chunk); err != nil {
		return fmt.Errorf("its frame is damaged: %w", err)
	}
	var err error
	p.Design.Sampler, err = decodeSampler(metadata["sampler"], []byte(metadata["sampler_config"]))
	return err
}

// ID identifies a policy by its weights.
func (p *Policy) ID() string { return digest(safetensors.Encode(nil, p.Tensors)) }

// Family is Lineage.
//
// Deprecated: Use Lineage. A family is a class of methods.
func (p *Policy) Family() string { return p.Lineage() }

// Lineage is shared by the policies of a run that started from nothing, and by all that descend
// from them by fine-tuning or distillation. It stands for that run's method, seed and first data.
func (p *Policy) Lineage() string {
	if p.Provenance.Family != "" {
		return p.Provenance.Family
	}
	mean, std := p.Tensors[ObservationMean].Data, p.Tensors[ObservationStd].Data
	return digest(fmt.Append(nil, p.Method, p.Provenance.Seed, mean, std))
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:8])
}

// Finite reports whether every weight is a finite number.
func (p *Policy) Finite() bool {
	const exponent = 0x7f800000
	for _, t := range p.Tensors {
		for _, x := range t.Data {
			if math.Float32bits(x)&exponent == exponent {
				return false
			}
		}
	}
	return true
}
