package msgs

import "time"

// Source says who chose an action. Its numbers are stored in replay.
type Source uint8

// The sources of an action.
const (
	SourcePolicy   Source = 0
	SourceOperator Source = 1 // a demonstration or a takeover through the teleop node
	SourceScripted Source = 2 // a task's scripted demonstrator
	SourceRandom   Source = 3 // uniform warm-up actions
	SourceGuard    Source = 4 // the safe command
	SourceImported Source = 5 // a data set that does not say
)

// Step is one transition, as replay stores it. Values are in robot units, joined in Spec order.
type Step struct {
	// Robot, Episode and Sequence identify the step. Sequence counts from 0 in each episode.
	Robot    string `json:"robot"`
	Episode  uint64 `json:"episode"`
	Sequence uint32 `json:"sequence"`
	// Time is when the observation was made: since the Unix epoch, or since simulated time began.
	Time time.Duration `json:"time"`

	Observation []float32 `json:"observation"`
	Action      []float32 `json:"action"` // what the guard let through
	Next        []float32 `json:"next"`   // the true next observation, at an episode's end too
	// Frames goes with Observation, and NextFrames with Next. Each has a frame of every camera.
	Frames     []Frame `json:"frames,omitempty"`
	NextFrames []Frame `json:"next_frames,omitempty"`

	Source   Source    `json:"source"`
	Proposed []float32 `json:"proposed"` // what the policy asked for; empty if there was none
	Latent   []float32 `json:"latent"`   // Proposed before the squash; empty if there was none
	Weights  uint64    `json:"weights"`  // the number of the weights that proposed it
	Dials    []Dial    `json:"dials"`    // how the policy was steered; empty if it was not

	Reward      float32   `json:"reward"`
	RewardTerms []float32 `json:"reward_terms"` // named by Spec.RewardTerms
	Terminated  bool      `json:"terminated"`   // the task ended: do not bootstrap
	Truncated   bool      `json:"truncated"`    // the episode was cut short: bootstrap from Next
	Success     bool      `json:"success"`
}

// SuccessTerm names the reward term that pays for a success. It is left out of an episode whose
// success is taken back.
const SuccessTerm = "success"

// Verdict is what an operator says of an episode. Its numbers are stored in replay.
type Verdict uint8

// The verdicts on an episode.
const (
	VerdictDiscard Verdict = 1 // leave the episode out of learning and of every count
	VerdictSuccess Verdict = 2
	VerdictGood    Verdict = 3
	VerdictBad     Verdict = 4
	VerdictScore   Verdict = 5

	// These take verdicts back. Of the marks that contradict one another, the latest holds.
	VerdictKeep      Verdict = 6 // the episode is not discarded
	VerdictNoSuccess Verdict = 7 // it is no success, whatever its steps say
	VerdictUnrated   Verdict = 8 // it is neither good nor bad, and has no score
)

// Undo returns the verdict that takes v back, or 0 if v itself takes one back.
func (v Verdict) Undo() Verdict {
	switch v {
	case VerdictDiscard:
		return VerdictKeep
	case VerdictSuccess:
		return VerdictNoSuccess
	case VerdictGood, VerdictBad, VerdictScore:
		return VerdictUnrated
	}
	return 0
}

// Mark is a verdict on an episode. It is stored as a later record: replay is never rewritten.
type Mark struct {
	Robot   string        `json:"robot"`
	Episode uint64        `json:"episode"`
	Time    time.Duration `json:"time"`
	Verdict Verdict       `json:"verdict"`
	Score   float32       `json:"score"` // with VerdictScore
}

// Feedback names what an operator has said of the steps that fill the first half of a Batch.
type Feedback uint8

// The kinds of feedback.
const (
	FeedbackNone Feedback = iota
	// FeedbackCorrections are the steps of takeovers, while a policy was proposing actions.
	FeedbackCorrections
	// FeedbackRatings are the steps of episodes that were marked good or bad, or given a score.
	// Better and worse episodes take turns, and each is as likely whatever its length.
	FeedbackRatings
)

// BatchShape says what each row of a Batch spans.
type BatchShape struct {
	Rows int
	// Chunk is how many consecutive actions a row holds.
	Chunk int
	// Horizon is how many rewards a row sums, at least Chunk: the n of an n-step target.
	Horizon int
	Gamma   float32
	// History is how many consecutive observations a row holds in Observation and in Next, the newest
	// first. 0 means 1. Before the start of an episode, its first observation repeats.
	History int
	// Feedback, if set, chooses the first FeedbackRows rows. The others are drawn as usual.
	Feedback Feedback
}

// FeedbackRows is the number of rows that Feedback chooses.
func (s BatchShape) FeedbackRows() int {
	if s.Feedback == FeedbackNone {
		return 0
	}
	return s.Rows / 2
}

// Batch is what a method learns from. Each slice has one entry, or one row, per transition.
// A row that reaches the end of its episode, or of what has been recorded so far, stops there.
type Batch struct {
	BatchShape
	Observation []float32
	Action      []float32 // Chunk actions; past the row's end, its last action repeats
	Valid       []float32 // Chunk flags: 1 for an action to imitate, 0 for a repeat or the guard's safe command
	Reward      []float32 // the discounted sum over the k <= Horizon steps of the row
	Discount    []float32 // Gamma^k, or 0 after a termination
	Next        []float32 // the observation k steps on
	// Frames goes with Observation, and NextFrames with Next. Each has an entry for every camera.
	// Set either to nil if it is not needed, and replay leaves it out.
	Frames, NextFrames []FrameBatch

	// In a fresh rollout, rows are single steps in time order (row = step*environments +
	// environment), and these are set as well.
	Latent []float32
	Ended  []float32 // 1 where the episode terminated or was truncated

	// These have an entry for each of the FeedbackRows.
	Proposed  []float32 // like Action: what the policy asked for in a correction, and elsewhere Action itself
	Corrected []float32 // Chunk flags: 1 for an action that overrode the policy's
	// Rating is how much better than a middling one the row's episode is: 0.5 if it was marked good,
	// -0.5 if bad, and for a score its distance above the median, as a share of the scores' range.
	Rating []float32
}

// NewBatch allocates a batch for a Spec.
func NewBatch(spec Spec, shape BatchShape) *Batch {
	rows, observation, action := shape.Rows, max(shape.History, 1)*spec.Observation.Size(), spec.Action.Size()
	batch := &Batch{
		BatchShape:  shape,
		Observation: make([]float32, rows*observation),
		Action:      make([]float32, rows*shape.Chunk*action),
		Valid:       make([]float32, rows*shape.Chunk),
		Reward:      make([]float32, rows),
		Discount:    make([]float32, rows),
		Next:        make([]float32, rows*observation),
		Frames:      newFrameBatches(spec.Cameras, rows*max(shape.History, 1)),
		NextFrames:  newFrameBatches(spec.Cameras, rows*max(shape.History, 1)),
	}
	if n := shape.FeedbackRows(); n > 0 {
		batch.Proposed = make([]float32, n*shape.Chunk*action)
		batch.Corrected = make([]float32, n*shape.Chunk)
		batch.Rating = make([]float32, n)
	}
	return batch
}

// Statistics summarises the experience in replay, for the methods that scale themselves to a task.
type Statistics struct {
	Steps                           int
	ObservationMean, ObservationStd []float32
	RewardMean, RewardStd           float32
	RewardMin, RewardMax            float32
	// Terminations counts the steps that ended a task, and Successes those of them in a successful episode.
	Terminations, Successes int
}
