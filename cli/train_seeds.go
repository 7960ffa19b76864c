package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/launch"
)

const maxSeeds = 1000

// runSeeds trains one seed after another, each in a run folder of its own.
func (c *trainCommand) runSeeds(s *session, base launch.Training) error {
	trainings, err := seededTrainings(base, *c.Seeds)
	if err != nil {
		return err
	}
	for i, training := range trainings {
		s.log.Info(fmt.Sprintf("run %d of %d: %s", i+1, len(trainings), training.Out))
		plan, err := training.Plan()
		if err == nil {
			err = s.run(plan, c.dashboardFlags)
		}
		if err != nil {
			return fmt.Errorf("seed %d: %w", *training.Seed, err)
		}
		if s.ctx.Err() != nil {
			return fmt.Errorf("interrupted at seed %d; carry on with the same command and --resume", *training.Seed)
		}
	}
	s.log.Info(fmt.Sprintf("the runs are in %s, which `stride view`, `stride eval` and `stride plot` take", base.Out))
	return nil
}

// seededTrainings checks every seed's folder, so that none is refused hours into the work.
func seededTrainings(base launch.Training, count int) ([]launch.Training, error) {
	if count < 1 || count > maxSeeds {
		return nil, inputerr.Errorf("--seeds is how many seeds to run, from 1 to %d, not %d", maxSeeds, count)
	}
	if _, err := replaylog.Open(base.Out); err == nil || runfolder.IsRun(base.Out) {
		return nil, inputerr.Errorf("%s holds one run or a data set, so --seeds cannot put runs in it; "+
			"choose another folder, or leave --seeds out", base.Out)
	}
	var first uint64
	if base.Seed != nil {
		first = *base.Seed
	}
	trainings := make([]launch.Training, count)
	for i := range trainings {
		t := base
		t.Seed = new(first + uint64(i))
		t.Out = runfolder.OfSeed(base.Out, *t.Seed)
		if _, err := os.Stat(t.Out); errors.Is(err, fs.ErrNotExist) && t.Resume && i > 0 {
			if t.Resume = false; t.Method == "" {
				return nil, inputerr.Errorf("%s has not begun, so give --resume the flags of the first command", t.Out)
			}
		}
		if err := runfolder.Check(t.Out, t.Resume); err != nil {
			return nil, err
		}
		trainings[i] = t
	}
	return trainings, nil
}
