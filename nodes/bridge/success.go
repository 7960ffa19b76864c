package bridge

import (
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/classifier"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// successCheck is the robot file's classifier. Until its file exists, the operator's marks stand in for it.
type successCheck struct {
	classifier *classifier.Classifier // nil without the file
	watcher    *classifier.Watcher    // likewise
	detector   *classifier.Detector
	overruled  bool        // the operator has denied this episode a success
	late       atomic.Bool // a tick has gone without a verdict
}

func (c *successCheck) load(s *nodes.Setup, r *robot.Robot) (err error) {
	if r.Classifier == nil {
		return nil
	}
	path := r.Classifier.File
	if c.classifier, err = classifier.Load(path); errors.Is(err, fs.ErrNotExist) {
		s.Log().Warn("there is no classifier yet, so only your marks are successes; " +
			"to make one from them, run: stride classifier train DATA --out " + runfolder.ShellWord(path))
		return nil
	}
	if err == nil {
		if err = c.classifier.Fits(r.Spec); err != nil {
			err = fmt.Errorf("the classifier %s does not fit the robot: %w", path, err)
		}
	}
	if err != nil {
		return tomlfile.KeyErrorf("file", "%w", err)
	}
	return nil
}

func (c *successCheck) open(r *robot.Robot) (err error) {
	if c.classifier == nil {
		return nil
	}
	if c.detector, err = c.classifier.NewDetector(r.Spec, r.Classifier.SuccessRule); err != nil {
		return fmt.Errorf("%s: %w", r.Classifier.File, err)
	}
	c.watcher = classifier.NewWatcher(c.detector)
	return nil
}

func (c *successCheck) close() {
	if c.detector != nil {
		c.detector.Close()
	}
}

// classify gives the expressions the newest verdict, which is on an earlier tick's observation.
func (n *node) classify() {
	c := &n.success
	var verdict classifier.Verdict
	if c.watcher != nil {
		var fresh bool
		if verdict, fresh = c.watcher.Verdict(); !fresh && n.step.Sequence > 1 {
			c.late.Store(true)
		}
	}
	if c.overruled = c.overruled || n.heard.denied; c.overruled {
		verdict.Success = false
	}
	n.observer.Classify(verdict.Probability, verdict.Success)
}

// offer hands the classifier this tick's observation.
func (c *successCheck) offer(o *msgs.Observation, period time.Duration) {
	if c.watcher != nil {
		c.watcher.Offer(o.Values, o.Frames, o.First[0] && !o.Paused, period)
	}
}
