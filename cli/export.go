package cli

import (
	"fmt"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/system/atomicfile"
	"github.com/stride-rl/stride/policies"
)

type exportCommand struct {
	Policy   string        `arg:"" help:"A policy file, or a run folder for its best policy."`
	ONNX     string        `name:"onnx" required:"" placeholder:"FILE" help:"The ONNX file to write."`
	Mode     policies.Mode `help:"The way to act: sample, centre, best-of-n or qgbs (default: the policy's own)."`
	AnyBatch bool          `help:"Let the file take any number of rows in a call, in place of one."`
}

func (*exportCommand) Help() string {
	return `The file takes "observation" and standard normal "noise", and gives "action". Each is one row, or any
number with --any-batch. Observations and actions are in the robot's units.

Examples:

  stride export runs/detour/policy.safetensors --onnx policy.onnx
  stride export runs/fmq --mode qgbs --onnx search.onnx`
}

func (c *exportCommand) Run(s *session) error {
	policy, err := player.Open(c.Policy)
	if err != nil {
		return err
	}
	if err := c.checkTarget(); err != nil {
		return err
	}
	export, rows := policy.ONNX, "one row a call (--any-batch allows more)"
	if c.AnyBatch {
		export, rows = policy.BatchedONNX, "any number of rows a call"
	}
	file, err := export(c.Mode)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Policy, err)
	}
	if err := atomicfile.WriteBytes(c.ONNX, file); err != nil {
		return err
	}
	inputs := fmt.Sprintf("%d observation values", policy.InputSize())
	if len(policy.Spec.Cameras) > 0 {
		inputs += fmt.Sprintf(" and the frames of %v", policy.Spec.Cameras)
	}
	return s.printf("wrote %s (%d kB): a policy of %s, from %s to %d action values, for %s\n",
		c.ONNX, (len(file)+999)/1000, policy.Method, inputs, policy.Chunk*policy.Spec.Action.Size(), rows)
}

// checkTarget refuses a path that cannot be written, or whose loss would be the loss of a policy.
func (c *exportCommand) checkTarget() error {
	if err := checkOutputFile("--onnx", c.ONNX, "policy.onnx"); err != nil {
		return err
	}
	if _, err := player.Open(c.ONNX); err == nil {
		return inputerr.Errorf("--onnx %s would overwrite a policy; give a name such as policy.onnx", c.ONNX)
	}
	return nil
}
