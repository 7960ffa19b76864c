// Package watch holds the services through which the dashboard looks into other nodes. They cost a
// node nothing until they are called.
package watch

import (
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
)

// SampleCount is how many actions Samples draws.
const SampleCount = 64

// View is what a simulator looks like. A Drawable one has no shapes until a tick has looked.
type View struct {
	Drawable bool
	Shapes   []sim.Shape
}

// Recording is an episode to redraw. Observations has one more entry than Actions.
type Recording struct {
	Robot                 string
	Episode               uint64
	Observations, Actions [][]float32
	// Draw is lent the shapes that go with each observation. Its error ends the call.
	Draw func(shapes []sim.Shape) error
}

// Question is one robot's observation.
type Question struct{ Observation []float32 }

// ServeFolder answers ReplayFolder or RunFolder.
func ServeFolder(s *nodes.Setup, service nodes.Service[struct{}, string], dir string) {
	nodes.Serve(s, service, func(_ *struct{}, reply *string) error {
		*reply = dir
		return nil
	})
}
