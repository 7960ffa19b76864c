package critic

import "github.com/stride-rl/stride/nodes/internal/watch"

// state is what a checkpoint holds beside the learner.
type state struct {
	Method  string `json:"method"`
	Distill bool   `json:"distill,omitempty"`
	// The plan of the run, settled once replay has its data. Until then Labels is nil.
	Labels  []string `json:"labels"`
	HasData bool     `json:"has_data"`
	Offline int      `json:"offline"`
	Steps   int      `json:"steps"`
	// Settings holds every key of the method, from the moment that the learner is built.
	Settings map[string]any `json:"settings,omitempty"`
	// HoldOut is the share of the demonstrations that is held out: HeldOut episodes, of about HeldOutSteps steps.
	HoldOut      float64 `json:"hold_out,omitempty"`
	HeldOut      int     `json:"held_out,omitempty"`
	HeldOutSteps int     `json:"held_out_steps,omitempty"`

	Fitted    bool    `json:"calibrated"` // the learner has its frame and scales
	Online    bool    `json:"online"`
	Step      int     `json:"step"`
	UpdatedTo float64 `json:"paid_to"` // the step up to which updates have been made
	Weights   uint64  `json:"weights"` // the last number given out
	Seconds   float64 `json:"seconds"`

	scores
	// EvalSeconds is the part of Seconds that went on evaluation.
	EvalSeconds float64 `json:"eval_seconds,omitempty"`

	// Recorded counts the steps in replay's folder, and Data describes what it had loaded.
	Recorded   int             `json:"recorded,omitempty"`
	Data       []watch.DataSet `json:"data,omitempty"`
	Milestones []milestone     `json:"milestones,omitempty"`

	learner []byte // loaded, and not yet restored
}

// holdOut is the share of the demonstrations that the learner must not see now. Interaction releases them.
func (s *state) holdOut() float64 {
	if s.Online {
		return 0
	}
	return s.HoldOut
}

// updatesDue counts the updates that the steps so far call for, up to most, and says where they bring UpdatedTo.
func (s *state) updatesDue(perStep float64, most int) (count int, updatedTo float64) {
	const rounding = 1e-6
	stepsPerUpdate := 1 / perStep
	updatedTo = s.UpdatedTo
	for count < most && updatedTo+stepsPerUpdate <= float64(s.Step)+rounding {
		count++
		updatedTo += stepsPerUpdate
	}
	return count, updatedTo
}

// skipUpdates lets the steps so far pass without updates.
func (s *state) skipUpdates() { s.UpdatedTo = float64(s.Step) }
