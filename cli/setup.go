package cli

import (
	"github.com/stride-rl/stride/internal/compute/xla"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/internal/native/wheels"
)

// bundles lists what setup installs and doctor checks.
var bundles = []wheels.Bundle{
	mj.Bundle,
	dds.Bundle,
	xla.CPUBundle,
	xla.CUDABundle,
}

type setupCommand struct {
	Name  string   `arg:"" help:"What to install: ${bundles}."`
	From  []string `sep:"none" placeholder:"PATH" help:"${setup_from}"`
	Force bool     `help:"Install again what is already there."`
}

func (*setupCommand) Help() string {
	return `It takes the files out of pinned, checksummed wheels, fetched with your own 'pip download', and
keeps them in your cache folder, or in $STRIDE_CACHE.

Examples:

  stride setup mujoco
  stride setup cuda
  stride setup mujoco --from ~/wheels`
}

func bundleNames() []string {
	var names []string
	for _, bundle := range bundles {
		names = append(names, bundle.Name)
	}
	return names
}

func (c *setupCommand) Run(s *session) error {
	for _, bundle := range bundles {
		if bundle.Name != c.Name {
			continue
		}
		options := wheels.Options{From: c.From, Python: python.Find, Force: c.Force, Progress: s.stderr}
		if err := bundle.Install(s.ctx, options); err != nil {
			return err
		}
		if !xla.Built && (bundle.Name == xla.CPUBundle.Name || bundle.Name == xla.CUDABundle.Name) {
			s.log.Warn("this build cannot use XLA; make one that can with `" + xla.BuildCommand + "`")
		}
		return s.printFindings(examineBundle(bundle))
	}
	return inputerr.Errorf("cannot set up %q%s", c.Name, suggest.Hint(c.Name, bundleNames()))
}
