package sim

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
)

// Score summarises whole episodes.
type Score struct {
	ReturnMean  float64 `json:"return_mean"`
	ReturnStd   float64 `json:"return_std"`   // of the population, as NumPy's std
	SuccessRate float64 `json:"success_rate"` // from 0 to 1; see Task.HasSuccess
	Episodes    int     `json:"episodes"`
	LengthMean  float64 `json:"length_mean"` // in steps
	// Styles counts the episodes that took each way through a Styled task.
	Styles map[string]int `json:"styles,omitempty"`
	// TerminationRate is the share of episodes that ended before their time ran out, as by a fall.
	TerminationRate float64 `json:"termination_rate"`
	// Metrics has the mean, over all steps, of each metric of a Measured task.
	Metrics map[string]float64 `json:"metrics,omitempty"`
}

// Evaluate plays episodes, each reset with EpisodeSeed(seed, i), and scores them.
// Actions are clipped to the Spec's bounds. With an error come the episodes finished before it.
func Evaluate(ctx context.Context, env Env, act Act, episodes int, seed uint64) (Score, error) {
	return Record(ctx, env, Recording{Act: act, Episodes: episodes, Seed: seed}, func(*msgs.Step) error { return nil })
}

// Recording says what Record plays.
type Recording struct {
	// Act chooses the actions, and Source says what it is. With no Act, the Env's scripted
	// demonstrator acts, and the source is msgs.SourceScripted.
	Act    Act
	Source msgs.Source

	Episodes int
	Seed     uint64

	// Robot and FirstEpisode label the steps, so that they can follow earlier recordings.
	Robot        string
	FirstEpisode uint64
}

// Record plays episodes as Evaluate does, and passes each step to emit. The step and its slices
// are reused: emit must copy what it keeps. Time is simulated, and runs on across episodes.
func Record(ctx context.Context, env Env, r Recording, emit func(*msgs.Step) error) (Score, error) {
	if r.Episodes < 1 {
		return Score{}, inputerr.Errorf("the number of episodes must be at least 1, not %d", r.Episodes)
	}
	if r.Act == nil {
		act, err := Demonstrate(env)
		if err != nil {
			return Score{}, err
		}
		r.Act, r.Source = act, msgs.SourceScripted
	}
	p := newPlayer(env, r, emit)
	var total tally
	for i := range r.Episodes {
		played, err := p.playNumber(ctx, i)
		if err != nil {
			return total.score(), err
		}
		total.add(played)
	}
	return total.score(), nil
}

// player holds the buffers that episodes reuse.
type player struct {
	Recording
	env       Env
	emit      func(*msgs.Step) error
	low, high []float32
	cameras   msgs.Cameras
	period    time.Duration
	step      msgs.Step
}

func newPlayer(env Env, r Recording, emit func(*msgs.Step) error) *player {
	spec := env.Spec()
	p := &player{Recording: r, env: env, emit: emit, cameras: spec.Cameras}
	p.low, p.high = spec.Action.Bounds()
	if spec.Rate > 0 {
		p.period = time.Duration(math.Round(float64(time.Second) / spec.Rate))
	}
	p.step = msgs.Step{Robot: r.Robot, Source: r.Source, Action: make([]float32, len(p.low))}
	return p
}

type episode struct {
	reward  float64
	steps   int
	success bool
	style   string

	terminated bool
	metrics    map[string]float64
}

// playNumber plays episode i of the recording, and says in an error where it failed.
func (p *player) playNumber(ctx context.Context, i int) (episode, error) {
	played, err := p.play(ctx, Moment{Episode: i, Seed: EpisodeSeed(p.Seed, i)})
	if err != nil {
		err = fmt.Errorf("episode %d, step %d: %w", i, played.steps, err)
	}
	return played, err
}

func (p *player) play(ctx context.Context, at Moment) (episode, error) {
	var played episode
	observation, err := p.env.Reset(at.Seed)
	if err != nil {
		return played, err
	}
	step := &p.step
	step.Episode, step.Next = p.FirstEpisode+uint64(at.Episode), observation
	if len(p.cameras) > 0 {
		at.Cameras, _ = p.env.(Filmed)
		step.NextFrames = at.Frames()
		if err := p.cameras.Check(step.NextFrames); err != nil {
			return played, fmt.Errorf("the task gave %w", err)
		}
	}
	for ended := false; !ended; at.Step++ {
		if err := ctx.Err(); err != nil {
			return played, err
		}
		if err := p.advance(at); err != nil {
			return played, err
		}
		if err := p.emit(step); err != nil {
			return played, err
		}
		played.steps++
		played.reward += float64(step.Reward)
		played.success = played.success || step.Success
		step.Time += p.period
		ended = step.Terminated || step.Truncated
	}
	if styled, ok := p.env.(Styled); ok {
		played.style = styled.Style()
	}
	if measured, ok := p.env.(Measured); ok {
		played.metrics = measured.Metrics()
	}
	played.terminated = step.Terminated
	return played, nil
}

// advance turns p.step into the step that follows it.
func (p *player) advance(at Moment) error {
	step := &p.step
	step.Sequence = uint32(at.Step)
	step.Observation = append(step.Observation[:0], step.Next...) // the Env overwrites Next
	step.Frames = append(step.Frames[:0], step.NextFrames...)
	if err := p.Act(at, step.Observation, step.Action); err != nil {
		return err
	}
	for i, a := range step.Action {
		if !finite.Is(a) {
			return fmt.Errorf("action %s is %v", p.env.Spec().Action.Labels()[i], a)
		}
		step.Action[i] = min(max(a, p.low[i]), p.high[i])
	}
	result, err := p.env.Step(step.Action)
	if err != nil {
		return err
	}
	if err := p.cameras.Check(result.Frames); err != nil {
		return fmt.Errorf("the task gave %w", err)
	}
	copy(step.Action, result.Action)
	step.NextFrames = result.Frames
	step.Next, step.Reward, step.RewardTerms = result.Observation, result.Reward, result.RewardTerms
	step.Terminated, step.Truncated, step.Success = result.Terminated, result.Truncated, result.Success
	return nil
}

// tally keeps running statistics, by Welford's method.
type tally struct {
	episodes, successes, terminations, steps int
	mean, squares                            float64
	styles                                   map[string]int
	metrics                                  map[string]float64 // means over steps
}

func (t *tally) add(e episode) {
	t.episodes++
	t.steps += e.steps
	if e.success {
		t.successes++
	}
	if e.terminated {
		t.terminations++
	}
	for name, mean := range e.metrics {
		if t.metrics == nil {
			t.metrics = map[string]float64{}
		}
		t.metrics[name] += (mean - t.metrics[name]) * float64(e.steps) / float64(t.steps)
	}
	delta := e.reward - t.mean
	t.mean += delta / float64(t.episodes)
	t.squares += delta * (e.reward - t.mean)
	if e.style != "" {
		if t.styles == nil {
			t.styles = map[string]int{}
		}
		t.styles[e.style]++
	}
}

func (t *tally) score() Score {
	n := float64(max(t.episodes, 1))
	return Score{
		ReturnMean: t.mean, ReturnStd: math.Sqrt(t.squares / n), SuccessRate: float64(t.successes) / n,
		Episodes: t.episodes, LengthMean: float64(t.steps) / n, Styles: t.styles,
		TerminationRate: float64(t.terminations) / n, Metrics: t.metrics,
	}
}
