package cli

import (
	"cmp"
	"fmt"
	"text/tabwriter"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// predict is `stride eval --data`.
func (c *evalCommand) predict(s *session, steering policies.Steering) error {
	switch {
	case c.Task != "" || c.Calibration != "":
		return inputerr.Errorf("--data scores a policy with no simulator: leave out --task and --calibration")
	case steering.Steered():
		return inputerr.Errorf("--data scores one policy: leave out --reference and --blend")
	}
	policy := steering.Tuned
	recorded := replaybuffer.New(policy.Spec, replaybuffer.Options{Capacity: 1})
	defer recorded.Close()
	for _, path := range c.Data {
		source, err := datasets.Open(s.ctx, path, datasets.Options{Log: s.log})
		if err != nil {
			return err
		}
		s.compareScales(path, source, policy)
		if err := recorded.Load(source); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	batch := player.PredictionBatch(policy, recorded.Len())
	if err := recorded.Survey(batch); err != nil {
		return inputerr.Errorf("%s holds no steps to compare with", c.Data[0])
	}
	device, err := nn.OpenDevice(c.Device, cmp.Or(c.Threads, 1))
	if err != nil {
		return err
	}
	defer device.Close()
	options := policies.ActorOptions{Device: device, Mode: c.Mode, Explore: c.Explore, Seed: c.Seed}
	p, err := player.Predict(policy, options, batch)
	if err != nil {
		return err
	}
	if c.JSON {
		return s.printJSON(p)
	}

	table := tabwriter.NewWriter(s.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%d chunks of %d: root mean square error %.4g, against %.4g for holding still\n\n",
		p.Chunks, p.Chunk, p.Error, p.StillError)
	fmt.Fprintln(table, "action\tpolicy\tholding still")
	for _, action := range p.Actions {
		fmt.Fprintf(table, "%s\t%.4g\t%.4g\n", action.Name, action.Error, action.StillError)
	}
	return table.Flush()
}
