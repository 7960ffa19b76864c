// Package watch holds the services through which the dashboard and the learner look into other nodes.
// They cost a node nothing until they are called.
package watch

import (
	"errors"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
)

var (
	// Scene gives the first instance's shapes as a tick last saw them, and asks the next tick to look
	// again. It reuses the reply's memory.
	Scene = nodes.Service[struct{}, View]{Name: "scene"}
	// Redraw plays a recorded episode again in a simulator of its own.
	Redraw = nodes.Service[Recording, struct{}]{Name: "redraw"}
	// Samples draws actions from the policy for one observation, and joins them in the reply.
	Samples = nodes.Service[Question, []float32]{Name: "samples"}
	// ReplayFolder and RunFolder give the folders that replay and the learner write, or "".
	ReplayFolder = nodes.Service[struct{}, string]{Name: "replay_folder"}
	RunFolder    = nodes.Service[struct{}, string]{Name: "run_folder"}
	// Holdings waits for the disk. It fails with ErrNotLoaded until replay knows its robot.
	Holdings = nodes.Service[struct{}, Holding]{Name: "holdings"}
	// Tallies counts the episodes that replay has recorded of a robot, which the request names.
	Tallies = nodes.Service[string, Tally]{Name: "tallies"}
	// Courses and RollBacks are the learner's.
	Courses   = nodes.Service[struct{}, Course]{Name: "course"}
	RollBacks = nodes.Service[struct{}, Earlier]{Name: "roll_backs"}
)

// ErrNotLoaded is an error of Holdings.
var ErrNotLoaded = errors.New("replay has loaded nothing yet")

// SampleCount is how many actions Samples draws.
const SampleCount = 64

// View is what a simulator looks like. A Drawable one has no shapes until a tick has looked.
type View struct {
	Drawable bool
	Shapes   []sim.Shape
}

// Question is one robot's observation.
type Question struct {
	Observation []float32
	Frames      []msgs.Frame
}

// ServeFolder answers ReplayFolder or RunFolder.
func ServeFolder(s *nodes.Setup, service nodes.Service[struct{}, string], dir string) {
	nodes.Serve(s, service, func(_ *struct{}, reply *string) error {
		*reply = dir
		return nil
	})
}

// Holding is what replay has to learn from, for a resumed run to hold against what it had.
type Holding struct {
	Dir string
	// Earlier counts the steps that Dir had at the start, and Steps those that are safely in it now.
	Earlier, Steps int
	Data           []DataSet
}

// Tally counts every episode that has begun. NextEpisode is above all their numbers.
type Tally struct {
	Episodes    int
	NextEpisode uint64
	Discarded   []uint64
}

// Course is how far along a run is.
type Course struct {
	Method string `json:"method"`
	// Phase is "pretraining" or "learning", and empty before either. Done and Total are in its Unit.
	Phase string `json:"phase"`
	Unit  string `json:"unit"`
	Done  int    `json:"done"`
	Total int    `json:"total"`
	// SecondsLeft is for the phase, at its pace so far. It is 0 while there is no pace to go by.
	SecondsLeft float64 `json:"seconds_left"`
	// StepsToCome counts the steps of learning that follow pretraining.
	StepsToCome int    `json:"steps_to_come"`
	Evaluating  bool   `json:"evaluating"`
	WaitsFor    string `json:"waits_for"` // the feedback without which it learns nothing
	Finished    bool   `json:"finished"`
}

// DataSet is loaded data. Its Sum depends on its steps alone: not on its place, its format or its marks.
type DataSet struct {
	Path  string `json:"-"`
	Steps int    `json:"steps"`
	Sum   uint32 `json:"sum"`
}

// Earlier lists the weights that an operator can roll back to, the newest first.
type Earlier struct {
	// Param is the parameter that takes their numbers, and Chosen its value: 0 follows the learner.
	Param   string    `json:"param"`
	Chosen  uint64    `json:"chosen"`
	Weights []Weights `json:"weights"`
}

// Weights is one of them. Label gives its step and score.
type Weights struct {
	Number uint64 `json:"number"`
	Label  string `json:"label"`
}
