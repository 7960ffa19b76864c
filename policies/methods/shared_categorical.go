package methods

import (
	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/critics"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/nn"
)

// categorical holds the settings of critics that give a probability to each of a range of returns.
type categorical struct {
	// returns that a critic gives probabilities to
	Atoms int `toml:"atoms" min:"2" max:"1024" inherit:"shape"`
	// the lowest of them, in the task's units; with value_max also 0, both follow the rewards
	ValueMin float64 `toml:"value_min"`
	// the highest of them
	ValueMax float64 `toml:"value_max"`
}

// withAtoms gives an ensemble the categorical head.
func (c *categorical) withAtoms(e *critics.Ensemble) *critics.Ensemble {
	e.Head = critics.Categorical
	e.Net.Out = c.Atoms
	return e
}

// softReward adds the next state's entropy bonus to the reward, and sets the atoms to cover the
// returns that follow. Single samples of the bonus are noisy, so its mean stands for them there.
func (c *categorical) softReward(u *Update, bonus *Node) *Node {
	if c.ValueMin == c.ValueMax {
		critics.WidenRange(u.Builder, Add(u.Reward, Mul(u.Discount, ReduceAllMean(bonus))), u.Discount)
	} else {
		scale := u.Variable(rewardScale, nn.Fill(1))
		critics.SetRange(u.Builder, MulScalar(scale, c.ValueMin), MulScalar(scale, c.ValueMax))
	}
	return Add(u.Reward, Mul(u.Discount, bonus))
}

func (c *categorical) checkRange() error {
	if c.ValueMin >= c.ValueMax && (c.ValueMin != 0 || c.ValueMax != 0) {
		return tomlfile.KeyErrorf("value_max",
			"value_max must be above value_min, which is %v, not %v", c.ValueMin, c.ValueMax)
	}
	return nil
}
