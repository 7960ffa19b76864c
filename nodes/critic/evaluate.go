package critic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/run/runfolder"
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
	// Evaluation may take evalShare of a run's time, and evalGrace more, so that a run of a few
	// seconds is scored in full. A score that the run needs has leastEpisodes, however long they take.
	evalShare     = 0.2
	evalGrace     = 2 * time.Second
	leastEpisodes = 5
	// clearly is how many standard errors a score must lie below another to be worse beyond noise.
	clearly = 2
)

// judge scores policies, on the same episodes every time.
type judge struct {
	env        sim.Env
	episodes   int
	hasSuccess bool
	// episodeTime is what an episode of the last evaluation took.
	episodeTime time.Duration
}

// urgency says whether an evaluation may be left out to save time.
type urgency bool

const (
	needed       urgency = true
	ifAffordable urgency = false
)

// result is a policy's place in the run and its score. With no episodes, it was not scored.
type result struct {
	Steps    int     `json:"steps"`
	Updates  int     `json:"updates"`
	Episodes int     `json:"episodes"`
	Return   float64 `json:"return"`
	Success  float64 `json:"success"`

	ReturnStd float64 `json:"return_std,omitempty"`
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
	_, err = spec.Bind(env.Spec())
	if err = cmp.Or(err, n.checkRanges(spec, env.Spec())); err != nil {
		return inputerr.Errorf("the policy could not be evaluated on %s: %w", name, err)
	}
	return nil
}

// evaluate scores the policy as it stands, and saves it if it is the best so far.
func (n *node) evaluate(ctx context.Context, urgent urgency) error {
	s := &n.state
	if s.Last != nil && s.Last.Updates == n.learner.Updates() {
		return nil
	}
	policy, err := n.snapshot()
	if err != nil {
		return err
	}
	// All but the score happens whatever the time, so that a seed repeats a run on any machine.
	r, file, number := &result{Steps: s.Step, Updates: n.learner.Updates()}, policy.Encode(), n.nextNumber()
	if n.folder != nil && s.Step > 0 {
		if err := n.folder.Remember(s.Step, file); err != nil {
			return err
		}
	}

	allowance, affordable := n.allowance(urgent)
	switch {
	case !affordable:
	case n.judge != nil:
		err = n.score(ctx, policy, number, r, allowance)
	case n.holdOut() > 0:
		err = n.validate(ctx, policy)
	}
	if err != nil {
		return err
	}
	if n.weights.keep(n.milestone(number, *r, file)); !affordable {
		return nil
	}
	s.Last = r
	if s.Peak = cmp.Or(s.Peak, s.Best); !n.newestIsBest() && s.Peak != nil && n.judge.lead(s.Peak, r) > clearly {
		return nil
	}
	if s.Best = r; s.Peak == nil || n.newestIsBest() || n.judge.lead(s.Peak, r) <= 0 {
		s.Peak = r
	}
	return n.write(runfolder.Best, file)
}

// milestone gives weights that no evaluation has scored the score of the episodes that led up to them.
func (n *node) milestone(number uint64, r result, policy []byte) milestone {
	m := milestone{Number: number, result: r, HasSuccess: n.hasSuccess, policy: policy}
	if t := n.arrivals.sinceMilestone(); r.Episodes == 0 && t.episodes > 0 && finite.Is(t.reward) {
		m.Live, m.Episodes, m.Return, m.Success = true, int(t.episodes), t.reward/t.episodes, t.successes/t.episodes
	}
	return m
}

// newestIsBest says that no score can rank policies: there is no task, or what counts is an operator's
// preference, which the task knows nothing of.
func (n *node) newestIsBest() bool {
	return n.judge == nil || n.plan.Batch.Feedback != msgs.FeedbackNone
}

// allowance is the time that an evaluation may take now. One that is not urgent is made whole or not
// at all, and leaves as much again for the last. The user's own numbers are always kept to.
func (n *node) allowance(urgent urgency) (allowance time.Duration, affordable bool) {
	if n.judge == nil || n.config.EvalEpisodes != Default || n.config.EvalEvery > 0 {
		return math.MaxInt64, true
	}
	spent := time.Duration(n.state.EvalSeconds * float64(time.Second))
	allowance = time.Duration(evalShare/(1-evalShare)*float64(time.Since(n.started)-spent)) + evalGrace - spent
	if urgent {
		return allowance, true
	}
	return allowance / 2, n.judge.episodeTime*time.Duration(n.judge.episodes) <= allowance/2
}

var errOutOfTime = errors.New("the evaluation has had its time")

func (n *node) score(ctx context.Context, policy *policies.Policy, number uint64, r *result, allowance time.Duration) error {
	j, began := n.judge, time.Now()
	p, err := player.New(policy, j.env.Spec(), policies.ActorOptions{})
	if err != nil {
		return fmt.Errorf("evaluation: %w", err)
	}
	defer p.Close()
	meter := n.meter.Aside(n.setup.Options().Stderr, "evaluating", "episodes", j.episodes)
	act := p.Episodic()
	score, err := sim.Evaluate(ctx, j.env, func(at sim.Moment, observation, action []float32) error {
		if at.Step == 0 {
			if meter.Set(at.Episode); at.Episode >= leastEpisodes && time.Since(began) > allowance {
				return errOutOfTime
			}
		}
		return act(at, observation, action)
	}, j.episodes, n.setup.Options().Seed+evalSeedOffset)
	meter.Close()
	n.state.EvalSeconds += time.Since(began).Seconds()
	if err != nil && !errors.Is(err, errOutOfTime) {
		return fmt.Errorf("evaluation: %w", err)
	}
	j.episodeTime = time.Since(began) / time.Duration(score.Episodes)
	r.Episodes, r.Return, r.ReturnStd, r.Success = score.Episodes, score.ReturnMean, score.ReturnStd, score.SuccessRate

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

// lead is how many standard errors the old score lies above the newer. Success decides where there
// is any to compare.
func (j *judge) lead(old, newer *result) float64 {
	if old.Episodes == 0 {
		return 0
	}
	m, n := float64(old.Episodes), float64(newer.Episodes)
	gap := old.Return - newer.Return
	variance := old.ReturnStd*old.ReturnStd/max(m-1, 1) + newer.ReturnStd*newer.ReturnStd/max(n-1, 1)
	if j.hasSuccess && old.Success+newer.Success > 0 {
		pooled := (m*old.Success + n*newer.Success) / (m + n)
		gap, variance = old.Success-newer.Success, pooled*(1-pooled)*(1/m+1/n)
	}
	if gap == 0 {
		return 0
	}
	return gap / math.Sqrt(variance)
}
