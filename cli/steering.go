package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// steeringFlags are embedded by the commands that take a steered policy. They mirror the policy node's keys.
type steeringFlags struct {
	Reference string       `group:"Steering" placeholder:"POLICY" help:"${steering_reference}"`
	Blend     []string     `group:"Steering" sep:"none" placeholder:"NAME=POLICY" help:"${steering_blend}"`
	Dial      []string     `group:"Steering" sep:"none" placeholder:"NAME=VALUE" help:"${steering_dial}"`
	Mix       policies.Mix `group:"Steering" help:"What to mix: auto (the default), velocities, gaussians or outputs."`
	MixSteps  int          `group:"Steering" placeholder:"N" help:"Euler steps along mixed velocities (default: 16)."`
	MaxStray  *float64     `group:"Steering" placeholder:"X" help:"${steering_max_stray}"`
}

// steering loads the policy at path, which may be empty beside a blend, and those of the flags.
func (f steeringFlags) steering(path string) (s policies.Steering, err error) {
	s = policies.Steering{Mix: f.Mix, Steps: f.MixSteps, Dials: map[string]float64{}}
	if f.MaxStray != nil {
		if s.MaxStray = *f.MaxStray; !(s.MaxStray > 0) {
			return s, inputerr.Errorf("--max-stray must be above 0, not %v; 2 is no limit", s.MaxStray)
		}
	}
	blend, blendErr := namedValues("--blend", f.Blend, "fast=runs/fast")
	dials, dialErr := namedValues("--dial", f.Dial, "deradiff=0.5")
	if err := errors.Join(blendErr, dialErr); err != nil {
		return s, err
	}
	for _, name := range slices.Sorted(maps.Keys(dials)) {
		if s.Dials[name], err = strconv.ParseFloat(dials[name], 64); err != nil {
			return s, inputerr.Errorf("--dial %s: %q is not a number", name, dials[name])
		}
	}
	switch {
	case path == "" && len(blend) == 0:
		return s, inputerr.Errorf("give a policy file or a run folder, or else --blend")
	case f.Reference == "" && len(blend) == 0 && (f.Mix != "" || f.MixSteps != 0 || f.MaxStray != nil):
		return s, inputerr.Errorf("there is nothing to mix: give --reference or --blend")
	}
	err = player.Files{Policy: path, Reference: f.Reference, Blend: blend}.Load(&s)
	return s, err
}

func namedValues(flag string, pairs []string, example string) (map[string]string, error) {
	values := map[string]string{}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		if name, value = strings.TrimSpace(name), strings.TrimSpace(value); name == "" || value == "" {
			return nil, inputerr.Errorf("%s %q: write a name and a value, as in %s %s", flag, pair, flag, example)
		}
		if _, twice := values[name]; twice {
			return nil, inputerr.Errorf("%s names %s twice", flag, name)
		}
		values[name] = value
	}
	return values, nil
}

func describeDials(dials []msgs.Dial) string {
	var words []string
	for _, dial := range dials {
		words = append(words, fmt.Sprintf("%s %.3g", dial.Name, dial.Value))
	}
	return strings.Join(words, ", ")
}
