package outside

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/stride-rl/stride/msgs"
)

const maxHistory = 64

// description is what a policy says of itself; see adapter/stride_model.py.
type description struct {
	Inputs   []vector
	Cameras  msgs.Cameras
	Action   vector
	Spec     *msgs.Spec // of Stride's own export
	TakesAll bool       `json:"takes_all"`
	Rate     float64
	History  int
	Replan   int
	Keys     map[string]any
	Warnings []string
}

// vector is an input or the action. Only its name is sure to be known.
type vector struct {
	Name      string
	Size      int
	Names     []string
	Low, High []float32
}

func (d *description) decode(reply []byte) error {
	if err := json.Unmarshal(reply, d); err != nil {
		return fmt.Errorf("its description is damaged: %w", err)
	}
	if d.History < 1 || d.History > maxHistory || d.Replan < 0 {
		return fmt.Errorf("it has a history of %d and a replan of %d; the first must be from 1 to %d",
			d.History, d.Replan, maxHistory)
	}
	if s := d.Spec; s != nil {
		if err := s.Validate(); err != nil {
			return errors.Join(errors.New("its spec is damaged"), err)
		}
		d.Inputs = []vector{{Name: "observation", Size: s.Observation.Size()}}
		d.Cameras, d.Rate, d.Action.Size = s.Cameras, s.Rate, s.Action.Size()
		d.Action.Low, d.Action.High = s.Action.Bounds()
	}
	return nil
}

// layout tells a policy what its inputs and actions stand for.
type layout struct {
	Fields  []layoutField `json:"fields"`
	Labels  []string      `json:"labels"`
	Cameras msgs.Cameras  `json:"cameras"`
	Actions []string      `json:"actions"`
}

type layoutField struct {
	Name  string `json:"name"`
	Shape []int  `json:"shape"`
}
