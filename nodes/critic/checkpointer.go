package critic

import (
	"maps"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/memory"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// checkpointer keeps what a run needs to resume, and its policies, in the run folder. Without one it keeps nothing.
type checkpointer struct {
	setup    *nodes.Setup
	config   Config
	state    *state
	holdings *nodes.Client[struct{}, watch.Holding]

	folder     *runfolder.Folder // nil without one
	admitted   bool              // replay holds what the checkpoint expects
	roomToSave int64             // the bytes that making a checkpoint takes
	saved      time.Time
}

// open loads the state, or else leaves the folder with a checkpoint, so that a run can be resumed from step 0 on.
func (c *checkpointer) open() (err error) {
	config, s := c.config, c.state
	if c.folder, err = runfolder.Open(config.Out, config.Resume); err != nil {
		return err
	}
	if s.learner, err = c.folder.LoadCheckpoint(s); err != nil {
		return err
	}
	switch {
	case len(s.learner) == 0:
		*s = state{Method: config.Method, Distill: config.Distill}
		return c.folder.SaveCheckpoint(s, nil)
	case s.Step < 0 || s.UpdatedTo < 0: // either would be caught up with for ever
		return inputerr.Errorf("cannot resume %s: its checkpoint is damaged: it counts steps below 0", config.Out)
	case s.Method != config.Method:
		return inputerr.Errorf("cannot resume %s with %s: it was started with %s", config.Out, config.Method, s.Method)
	case s.Distill != config.Distill:
		return inputerr.Errorf("cannot resume %s: it was started with distill = %v", config.Out, s.Distill)
	}
	c.recoverSettings()
	return nil
}

func (c *checkpointer) close() error {
	if c.folder == nil {
		return nil
	}
	return c.folder.Close()
}

func (c *checkpointer) due() bool { return time.Since(c.saved) >= c.config.CheckpointEvery }

// save writes the trainer's policy, as the best too if told so, and then the checkpoint.
func (c *checkpointer) save(t *trainer, asBest bool) error {
	if c.saved = time.Now(); c.folder == nil {
		return nil
	}
	policy, err := t.snapshot()
	if err != nil {
		return err
	}
	if c.state.Fitted {
		file := policy.Encode()
		err = c.write(runfolder.Last, file)
		if err == nil && asBest {
			err = c.write(runfolder.Best, file)
		}
		if err == nil && c.config.Distill {
			err = c.keepTeacher(t)
		}
		if err != nil {
			return err
		}
	}
	if err := memory.Check(c.roomToSave, "a checkpoint", "resume with more"); err != nil {
		return err
	}
	c.noteHoldings()
	return c.folder.SaveCheckpoint(c.state, t.Checkpoint())
}

// keepTeacher saves the policy that a student learns from, which is the one to fine-tune later.
func (c *checkpointer) keepTeacher(t *trainer) error {
	teacher, err := t.teacher()
	if err != nil {
		return err
	}
	return c.write(runfolder.Teacher, teacher.Encode())
}

// remember adds the policy of an evaluation to the folder's history. That of step 0 is the pretrained one.
func (c *checkpointer) remember(step int, policy []byte) error {
	if c.folder == nil || step == 0 {
		return nil
	}
	return c.folder.Remember(step, policy)
}

func (c *checkpointer) write(name string, data []byte) error {
	if c.folder == nil {
		return nil
	}
	return c.folder.Write(name, data)
}

// noteHoldings prepares a checkpoint. A replay node that has failed says so itself, and the last counts stand.
func (c *checkpointer) noteHoldings() {
	var held watch.Holding
	if c.holdings.Call(c.setup.Context(), &struct{}{}, &held) == nil {
		c.state.Recorded, c.state.Data = held.Steps, held.Data
	}
}

// keepLaunch writes the launch file, and the copies of the files that it names.
func (c *checkpointer) keepLaunch() error {
	options := c.setup.Options()
	if len(options.Launch) > 0 {
		if err := c.write(runfolder.Launch, options.Launch); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(options.Inputs)) {
		if err := c.write(name, options.Inputs[name]); err != nil {
			return err
		}
	}
	return nil
}
