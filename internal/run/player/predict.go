package player

import (
	"math"
	"slices"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
)

// Prediction says how near a policy's chunks come to recorded ones. Errors are root mean squares, in robot units.
type Prediction struct {
	// Chunks is how many were compared, and Chunk their length.
	Chunks int `json:"chunks"`
	Chunk  int `json:"chunk"`
	// Error is the policy's, and StillError that of holding still: keeping each measured position, and
	// giving the safe command to the other actions.
	Error      float64 `json:"error"`
	StillError float64 `json:"still_error"`
	// Actions has the same for each action element.
	Actions []ActionError `json:"actions"`
}

// ActionError is the part of a Prediction that concerns one action element.
type ActionError struct {
	Name       string  `json:"name"`
	Error      float64 `json:"error"`
	StillError float64 `json:"still_error"`
}

// predictRows is how many chunks are drawn in one call.
const predictRows = 256

// PredictionBatch makes a batch for Predict, with room for the given steps, up to a limit.
func PredictionBatch(p *policies.Policy, steps int) *msgs.Batch {
	const mostRows, mostValues = 1 << 14, 1 << 23
	frames := p.Frame.Observations() * p.Spec.Cameras.Size() / 4 // a value takes four bytes
	rows := min(steps, mostRows, mostValues/(p.InputSize()+frames+p.Chunk*p.Spec.Action.Size()))
	rows = max((rows+predictRows-1)/predictRows, 1) * predictRows
	shape := msgs.BatchShape{Rows: rows, Chunk: p.Chunk, Horizon: p.Chunk, History: p.Frame.History}
	batch := msgs.NewBatch(p.Spec, shape)
	batch.NextFrames = nil
	return batch
}

// Predict draws one chunk at each row of a PredictionBatch, as a robot would get it, and holds it
// against the recorded one.
func Predict(p *policies.Policy, options policies.ActorOptions, batch *msgs.Batch) (Prediction, error) {
	options.Rows = predictRows
	actor, err := policies.NewActor(p, options)
	if err != nil {
		return Prediction{}, err
	}
	defer actor.Close()
	size, input := p.Spec.Action.Size(), p.InputSize()
	drawn := make([]float32, len(batch.Action))
	frames := pixels.Frames(p.Spec.Cameras, batch.Frames)
	for row := 0; row < batch.Rows; row += predictRows {
		chunks := drawn[row*p.Chunk*size:][:predictRows*p.Chunk*size]
		seen := rowOf(frames, row/predictRows, batch.Rows/predictRows)
		if err := actor.ActFrames(batch.Observation[row*input:][:predictRows*input], seen, chunks); err != nil {
			return Prediction{}, err
		}
	}

	still, measured := make([]float32, size), stillOrigins(p)
	p.Spec.Action.MakeSafe(still)
	result, steps := Prediction{Chunk: p.Chunk, Actions: make([]ActionError, size)}, 0.0
	for at, valid := range batch.Valid {
		if valid == 0 {
			continue
		}
		if steps++; at%p.Chunk == 0 {
			result.Chunks++
		}
		for j := range size {
			if measured[j] >= 0 {
				still[j] = batch.Observation[at/p.Chunk*input+measured[j]]
			}
			recorded := batch.Action[at*size+j]
			result.Actions[j].Error += math.Pow(float64(drawn[at*size+j]-recorded), 2)
			result.Actions[j].StillError += math.Pow(float64(still[j]-recorded), 2)
		}
	}
	steps = max(steps, 1)
	for j, label := range p.Spec.Action.Labels() {
		sums := result.Actions[j]
		result.Error, result.StillError = result.Error+sums.Error, result.StillError+sums.StillError
		result.Actions[j] = ActionError{label, math.Sqrt(sums.Error / steps), math.Sqrt(sums.StillError / steps)}
	}
	values := steps * float64(size)
	result.Error, result.StillError = math.Sqrt(result.Error/values), math.Sqrt(result.StillError/values)
	return result, nil
}

// stillOrigins gives the observation that each action element would repeat to hold still, or -1.
// A frame of moves has held the Spec's names against the data, so it knows best.
func stillOrigins(p *policies.Policy) []int {
	if p.Frame.Origins != nil {
		return slices.Clone(p.Frame.Origins)
	}
	return joints.Measured(p.Spec, true)
}
