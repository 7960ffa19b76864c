package critic

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/stride-rl/stride/calibration"
	"github.com/stride-rl/stride/internal/run/player"
	"github.com/stride-rl/stride/internal/system/progress"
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
	// mostSeats bounds the episodes that are played at once, since an instance of a task may be a whole process.
	mostSeats = 16
)

// urgency says whether an evaluation may be left out to save time.
type urgency bool

const (
	needed       urgency = true
	ifAffordable urgency = false
)

// evaluator scores policies in simulators of its own, on the same episodes every time.
// It knows nothing of the learner or the run folder.
type evaluator struct {
	task       sim.Task
	envs       []sim.Env // at least one
	seed       uint64
	episodes   int
	hasSuccess bool
	// budgeted says that evaluations keep to their share of the time. The user's own numbers are always kept to.
	budgeted bool
	// episodeTime is what an episode of the last evaluation took.
	episodeTime time.Duration
}

func newEvaluator(c Config, taskName, calibrationFile string, seed uint64) (*evaluator, error) {
	task, err := tasks.Open(taskName)
	if err == nil {
		task, err = calibration.Simulate(task, calibrationFile)
	}
	if err != nil {
		return nil, err
	}
	env, err := task.New()
	if err != nil {
		return nil, err
	}
	e := &evaluator{
		task:       task,
		envs:       []sim.Env{env},
		seed:       seed + evalSeedOffset,
		episodes:   c.EvalEpisodes,
		hasSuccess: task.HasSuccess,
		budgeted:   c.EvalEpisodes == Default && c.EvalEvery == 0,
	}
	if c.EvalEpisodes == Default {
		e.episodes = returnEpisodes
		if task.HasSuccess {
			e.episodes = successEpisodes
		}
	}
	return e, nil
}

func (e *evaluator) close() (err error) {
	for _, env := range e.envs {
		err = errors.Join(err, env.Close())
	}
	return err
}

// allowance is the time that an evaluation may take, in a run that has spent some of its elapsed time on them.
// One that is not urgent is made whole or not at all, and leaves as much again for the last.
func (e *evaluator) allowance(urgent urgency, elapsed, spent time.Duration) (allowance time.Duration, affordable bool) {
	if !e.budgeted {
		return math.MaxInt64, true
	}
	allowance = time.Duration(evalShare/(1-evalShare)*float64(elapsed-spent)) + evalGrace - spent
	if urgent {
		return allowance, true
	}
	return allowance / 2, e.episodeTime*time.Duration(e.episodes) <= allowance/2
}

var errOutOfTime = errors.New("the evaluation has had its time")

// score plays the episodes, or as many as the allowance has room for, on as many threads as the task allows.
func (e *evaluator) score(
	ctx context.Context, policy *policies.Policy, threads int, allowance time.Duration, meter *progress.Meter,
) (sim.Score, error) {
	if _, independent := e.envs[0].(sim.Independent); !independent {
		threads = 1
	}
	seats := make([]sim.Seat, min(threads, e.episodes, mostSeats))
	for len(e.envs) < len(seats) {
		env, err := e.task.New()
		if err != nil {
			return sim.Score{}, err
		}
		e.envs = append(e.envs, env)
	}
	began := time.Now()
	for i := range seats {
		p, err := player.New(policy, e.envs[i].Spec(), policies.ActorOptions{})
		if err != nil {
			return sim.Score{}, err
		}
		defer p.Close()
		act := p.Episodic()
		seats[i] = sim.Seat{Env: e.envs[i], Act: func(at sim.Moment, observation, action []float32) error {
			if at.Step == 0 && i == 0 {
				meter.Set(at.Episode)
			}
			if at.Step == 0 && at.Episode >= leastEpisodes && time.Since(began) > allowance {
				return errOutOfTime
			}
			return act(at, observation, action)
		}}
	}
	score, err := sim.EvaluateTogether(ctx, seats, e.episodes, e.seed)
	if err != nil && !errors.Is(err, errOutOfTime) {
		return sim.Score{}, err
	}
	e.episodeTime = time.Since(began) / time.Duration(score.Episodes)
	return score, nil
}
