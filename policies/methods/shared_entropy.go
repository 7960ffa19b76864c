package methods

import (
	"math"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

const logAlpha = "temperature/log"

// temperature is alpha, the learned weight of entropy in a maximum-entropy method.
type temperature struct {
	// the temperature at the start
	Alpha float64 `toml:"alpha" min:"1e-9"`
	// entropy that the temperature is adjusted to reach, for each action component
	TargetEntropy float64 `toml:"target_entropy" max:"0.69"`
}

func (t *temperature) alpha(u *Update) *Node {
	return StopGradient(Exp(u.Variable(logAlpha, nn.Fill(math.Log(t.Alpha)))))
}

// trainTemperature moves alpha so that H, the mean of the entropy samples, meets its target. For actions of size d:
//
//	L_alpha = log(alpha) sg(H - d target_entropy)
func (t *temperature) trainTemperature(u *Update, samples *Node) {
	entropy := StopGradient(ReduceAllMean(samples))
	surplus := SubScalar(entropy, t.TargetEntropy*float64(nn.Columns(u.Action)))
	u.Metric("entropy", entropy)
	u.Metric("alpha", t.alpha(u))
	u.Adam.Minimize(u.Builder, Mul(u.Variable(logAlpha, nil), surplus), logAlpha)
}

func needsDensity(method string, squash policies.Squash) error {
	if squash == policies.SquashClip {
		return tomlfile.KeyErrorf("squash",
			"squash must be erf or tanh: %s needs a density, and a clip has none", method)
	}
	return nil
}
