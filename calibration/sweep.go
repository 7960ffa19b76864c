package calibration

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
)

// steadiness is how many times its readings' scatter a joint must travel.
const steadiness = 30

// Sweep holds the readings of one joint, held still in three places.
type Sweep struct {
	// Reference was read at the true position Pose.
	Reference []float64
	Pose      float64
	// Positive and Negative were read at the two ends of its range.
	Positive, Negative []float64
}

// Apply sets a joint's zero, direction and range. The range stops short of each end by margin, a
// share of the travel. If the readings are in doubt, it changes nothing and says why.
func (s Sweep) Apply(j *Joint, margin float64) error {
	if min(len(s.Reference), len(s.Positive), len(s.Negative)) < 2 {
		return errors.New("each place needs two readings or more")
	}
	reference, referenceScatter := stat.MeanStdDev(s.Reference, nil)
	positive, positiveScatter := stat.MeanStdDev(s.Positive, nil)
	negative, negativeScatter := stat.MeanStdDev(s.Negative, nil)
	travel, scatter := math.Abs(positive-negative), max(referenceScatter, positiveScatter, negativeScatter)
	if !(travel > steadiness*scatter) {
		return fmt.Errorf("it moved by %.3g between its ends, and by %.2g while held: "+
			"it was not held still, or another joint was moved", travel, scatter)
	}
	// The readings of an encoder that wraps between the ends would suggest the wrong direction.
	slack := travel / steadiness
	if reference < min(positive, negative)-slack || reference > max(positive, negative)+slack {
		return fmt.Errorf("it read %.4g in the reference pose, which is not between its ends, %.4g and %.4g: "+
			"an end was not reached, or the encoder wraps round",
			reference, negative, positive)
	}
	direction := math.Copysign(1, positive-negative)
	j.Direction, j.Zero = int(direction), reference-direction*s.Pose
	j.Range = &[2]float64{direction*(negative-j.Zero) + margin*travel, direction*(positive-j.Zero) - margin*travel}
	return nil
}
