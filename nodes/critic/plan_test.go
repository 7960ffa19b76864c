package critic

import (
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestRewardsAreGradedIfMostLieAboveTheLeast(t *testing.T) {
	for want, s := range map[bool]msgs.Statistics{
		false: {RewardMin: -1, RewardMean: -0.9, RewardStd: 0.3}, // a tenth of the steps earn 0
		true:  {RewardMin: -1, RewardMean: -0.1, RewardStd: 0.3}, // nine tenths do
	} {
		if got := describeData(&msgs.Summary{Statistics: s}, false).Graded; got != want {
			t.Errorf("with %+v, graded is %v", s, got)
		}
	}
}
