package critic

import (
	"context"
	"fmt"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/player"
	"github.com/stride-rl/stride/internal/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

const (
	// A success rate is a far noisier figure than a mean return.
	returnEpisodes, successEpisodes = 10, 100
	// evalSeedOffset keeps the evaluation's episodes apart from those of any likely training seed.
	evalSeedOffset = 1 << 40
)

// judge scores policies, on the same episodes every time.
type judge struct {
	env        sim.Env
	episodes   int
	hasSuccess bool
}

// result is a policy's place in the run and its score. With no episodes, it was not scored.
type result struct {
	Steps    int     `json:"steps"`
	Updates  int     `json:"updates"`
	Episodes int     `json:"episodes"`
	Return   float64 `json:"return"`
	Success  float64 `json:"success"`
}

func (n *node) openJudge(name, calibrationFile string, spec msgs.Spec) error {
	if n.task = name; name == "" || n.config.EvalEpisodes == 0 {
		return nil
	}
	task, err := tasks.Open(name)
	if err == nil {
		task, err = calibration.Simulate(task, calibrationFile)
	}
	if err != nil {
		return err
	}
	env, err := task.New()
	if err != nil {
		return err
	}
	n.judge = &judge{env: env, episodes: n.config.EvalEpisodes, hasSuccess: task.HasSuccess}
	n.hasSuccess = n.hasSuccess || task.HasSuccess
	if n.config.EvalEpisodes == Default {
		n.judge.episodes = returnEpisodes
		if task.HasSuccess {
			n.judge.episodes = successEpisodes
		}
	}
	if _, err := spec.Bind(env.Spec()); err != nil {
		return inputerr.Errorf("the policy could not be evaluated on %s: %w", name, err)
	}
	return nil
}

// evaluate scores the policy as it stands, and saves it if it is the best so far.
func (n *node) evaluate(ctx context.Context) error {
	s := &n.state
	if s.Last != nil && s.Last.Updates == n.learner.Updates() {
		return nil
	}
	policy, err := n.snapshot()
	if err != nil {
		return err
	}
	r, file, number := &result{Steps: s.Step, Updates: n.learner.Updates()}, policy.Encode(), n.nextNumber()
	if n.judge != nil {
		if err := n.score(ctx, policy, number, r); err != nil {
			return err
		}
	}
	if s.Best == nil || n.newestIsBest() || !n.judge.prefers(s.Best, r) {
		if err := n.write(runfolder.Best, file); err != nil {
			return err
		}
		s.Best = r
	}
	if n.folder != nil && s.Step > 0 {
		if err := n.folder.Remember(s.Step, file); err != nil {
			return err
		}
	}
	s.Last = r
	n.weights.keep(number, file)
	return nil
}

// newestIsBest says that no score can rank policies: there is no task, or what counts is an operator's
// preference, which the task knows nothing of.
func (n *node) newestIsBest() bool {
	return n.judge == nil || n.plan.Batch.Feedback != msgs.FeedbackNone
}

func (n *node) score(ctx context.Context, policy *policies.Policy, number uint64, r *result) error {
	j := n.judge
	score, err := player.Evaluate(ctx, policy, j.env, policies.ActorOptions{}, j.episodes, n.setup.Options().Seed+evalSeedOffset)
	if err != nil {
		return fmt.Errorf("evaluation: %w", err)
	}
	r.Episodes, r.Return, r.Success = score.Episodes, score.ReturnMean, score.SuccessRate
	values := map[string]float64{
		"return_mean": score.ReturnMean, "return_std": score.ReturnStd, "length_mean": score.LengthMean,
		"episodes": float64(score.Episodes), "weights": float64(number),
	}
	note := fmt.Sprintf("return %.1f", r.Return)
	if j.hasSuccess {
		values["success_rate"] = score.SuccessRate
		note = fmt.Sprintf("success %.0f%%", 100*r.Success)
	}
	n.meter.Note(note)
	return n.record("eval", values)
}

// prefers reports whether old is strictly better, so that a tie goes to the newer. Success decides
// where there is any to compare.
func (j *judge) prefers(old, newer *result) bool {
	if old.Episodes == 0 {
		return false
	}
	if j.hasSuccess && old.Success+newer.Success > 0 {
		return old.Success > newer.Success
	}
	return old.Return > newer.Return
}
