package devicecheck

import (
	"math"
	"strings"

	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/nn"
)

// sums holds squared lengths, over one group of variables.
type sums struct{ difference, change, size float64 }

// compareVariables takes three checkpoints: the common start, and each side's end.
func (r *Result) compareVariables(checkpoints ...[]byte) error {
	var decoded [3]map[string]nn.Tensor
	for i, checkpoint := range checkpoints {
		var err error
		anyMetadata := func(map[string]string) error { return nil }
		if decoded[i], err = safetensors.Decode[nn.Tensor](checkpoint, anyMetadata); err != nil {
			return err
		}
	}
	before, want, got := decoded[0], decoded[1], decoded[2]

	groups := map[string]sums{}
	for name, tensor := range want {
		// Adam magnifies a gradient that is nothing but rounding into a whole step, of either sign.
		const rounding = 1e-14
		squares := want["adam/square/"+name[strings.LastIndex(name, ":")+1:]].Data
		s := groups[group(name)]
		for i, w := range tensor.Data {
			if squares == nil || squares[i] == 0 || squares[i] > rounding {
				s.difference += square(got[name].Data[i] - w)
				s.change += square(before[name].Data[i] - w)
				s.size += square(w)
			}
		}
		groups[group(name)] = s
	}
	for name, s := range groups {
		// A change can be so small beside a weight that the weight's last bit is a large share of it.
		const leastChange = 1e-3
		if s.difference != 0 {
			r.note(name, math.Sqrt(s.difference)/max(math.Sqrt(s.change), leastChange*math.Sqrt(s.size)))
		}
	}
	return nil
}

// group names a variable's network, or one of Adam's moments of that network.
func group(name string) string {
	parts, depth := strings.Split(name, "/"), 1
	if parts[0] == "adam" {
		depth = 3
	}
	return strings.Join(parts[:min(depth, len(parts))], "/")
}

func square(x float32) float64 { return float64(x) * float64(x) }
