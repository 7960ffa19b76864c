package standin

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

// Flaws are planted in a stand-in, for calibration to find and policies to cope with.
type Flaws struct {
	// what joints read at their true zero, as { elbow = 0.15 }
	Offset map[string]float64 `toml:"offset"`
	// joints that are read, and driven, the other way round
	Reversed []string `toml:"reversed"`
	// how late commands act
	Delay time.Duration `toml:"delay" min:"0" max:"10s"`
	// the time constant with which commands are then followed
	Lag time.Duration `toml:"lag" min:"0" max:"10s"`
	// a factor on the mass of a robot with legs; 0 leaves it as it is
	Mass float64 `toml:"mass" min:"0" max:"10"`
	// the standard deviation of Gaussian noise on fields of the state, as { position = 0.002 }
	Noise map[string]float64 `toml:"noise"`
}

// plant gives the robot its joints' flaws, and returns the noise on each element of its state.
func (f Flaws) plant(r *robot.Robot) (noise []float64, err error) {
	joints := map[string]robot.JointMap{}
	for name, offset := range f.Offset {
		joints[name] = robot.JointMap{Zero: offset, Direction: 1}
	}
	for _, name := range f.Reversed {
		joints[name] = robot.JointMap{Zero: f.Offset[name], Direction: -1}
	}
	// Writing state is the reverse of reading it, so the maps that would mend these flaws cause them.
	if err := r.Calibrate(joints); err != nil {
		return nil, err
	}

	var names []string
	for _, field := range r.State.Fields {
		names = append(names, field.Name)
		noise = append(noise, slices.Repeat([]float64{f.Noise[field.Name]}, field.Size())...)
	}
	for _, name := range slices.Sorted(maps.Keys(f.Noise)) {
		if !slices.Contains(names, name) {
			hint := suggest.Hint(name, names)
			return nil, tomlfile.KeyErrorf("noise."+name, "noise: the robot publishes no field %q%s", name, hint)
		}
		if deviation := f.Noise[name]; deviation < 0 || math.IsInf(deviation, 0) {
			return nil, tomlfile.KeyErrorf("noise."+name, "the noise on %q must be finite, and 0 or more", name)
		}
	}
	return noise, nil
}

// slots is how finely an actuator divides a control period.
const slots = 50

// actuator delays commands and follows them with a first-order lag. A task takes one action for a
// whole period, so it is given the mean of the response over that period.
type actuator struct {
	delay   int         // in slots
	keep    float64     // the share of the gap that is left after a slot
	history [][]float32 // commands, the newest first
	level   []float64
	mean    []float32
}

// newActuator starts from rest: at the first position that is commanded, and with no speed or effort.
func newActuator(f Flaws, period time.Duration, action msgs.Fields, first []float32) *actuator {
	slot := period.Seconds() / slots
	a := &actuator{
		delay: int(math.Round(f.Delay.Seconds() / slot)),
		keep:  math.Exp(-slot / f.Lag.Seconds()),
		mean:  slices.Clone(first),
	}
	action.MakeSafe(a.mean)
	for range a.delay/slots + 2 {
		a.history = append(a.history, slices.Clone(a.mean))
	}
	for _, value := range a.mean {
		a.level = append(a.level, float64(value))
	}
	return a
}

func (a *actuator) respond(command []float32) []float32 {
	oldest := a.history[len(a.history)-1]
	copy(a.history[1:], a.history)
	a.history[0] = append(oldest[:0], command...)
	for i := range a.level {
		sum := 0.0
		for slot := range slots {
			target := float64(a.history[(a.delay-slot+slots-1)/slots][i])
			a.level[i] = target + (a.level[i]-target)*a.keep
			sum += a.level[i]
		}
		a.mean[i] = float32(sum / slots)
	}
	return a.mean
}
