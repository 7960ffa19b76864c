package policies

import (
	"fmt"
	"math"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/msgs"
)

// ObservationView, followed by a camera's name, is the variable that describes that camera's training data:
// the mean of a coarse thumbnail in its first row, and the standard deviation in its second.
const ObservationView = "observation/view/"

const (
	// A view is unfamiliar beyond this root mean square distance from the mean, in standard deviations.
	familiarView = 3
	// lightingSpread is added to each deviation, since a still scene's light changes from day to day.
	lightingSpread = 0.03
)

// UnfamiliarViews describes each frame that looks unlike its camera's training data. The frames are one of each
// of the policy's cameras. It sees a camera that is swapped, covered or far out of place, but not a small move.
func (p *Policy) UnfamiliarViews(frames []msgs.Frame) (warnings []string) {
	if p.Spec.Cameras.Check(frames) != nil {
		return nil
	}
	for i, c := range p.Spec.Cameras {
		thumbnail := pixels.Thumbnail(c, frames[i].Pixels())
		if !(p.viewDistance(c, thumbnail) > familiarView) {
			continue
		}
		advice := "check that it is the right one, where it points, and the light"
		for _, other := range p.Spec.Cameras {
			if p.viewDistance(other, thumbnail) <= familiarView {
				advice = fmt.Sprintf("it looks like %q, so the two may be swapped", other.Name)
			}
		}
		warnings = append(warnings, fmt.Sprintf("the camera %q looks unlike its training data: %s", c.Name, advice))
	}
	return warnings
}

// viewDistance is NaN if the policy kept nothing of the camera's data.
func (p *Policy) viewDistance(c msgs.Camera, thumbnail []float32) float64 {
	view := p.Tensors[ObservationView+c.Name].Data
	if len(view) != 2*len(thumbnail) {
		return math.NaN()
	}
	sum := 0.0
	for i, level := range thumbnail {
		sum += math.Pow(float64((level-view[i])/(view[len(thumbnail)+i]+lightingSpread)), 2)
	}
	return math.Sqrt(sum / float64(len(thumbnail)))
}
