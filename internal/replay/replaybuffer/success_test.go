package replaybuffer

import (
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func TestRewardsFollowTheLastWordOnASuccess(t *testing.T) {
	const yes, no = msgs.VerdictSuccess, msgs.VerdictNoSuccess
	type outcome struct{ reward, discount float32 }
	for name, c := range map[string]struct {
		terms, found  bool
		before, after []msgs.Verdict
		want          outcome
	}{
		"found":                       {found: true, want: outcome{1, 0}},
		"overruled":                   {found: true, after: []msgs.Verdict{no}, want: outcome{0, 0.5}},
		"marked late":                 {after: []msgs.Verdict{yes}, want: outcome{1, 0}},
		"paid":                        {terms: true, found: true, want: outcome{9, 0}},
		"paid and marked":             {true, true, []msgs.Verdict{yes}, []msgs.Verdict{yes}, outcome{9, 0}},
		"paid and overruled":          {true, true, nil, []msgs.Verdict{no, no}, outcome{-1, 0.5}},
		"overruled before it is paid": {true, true, []msgs.Verdict{no}, nil, outcome{-1, 0.5}},
		"paid again":                  {true, true, nil, []msgs.Verdict{no, yes}, outcome{9, 0}},
		"paid late":                   {true, false, nil, []msgs.Verdict{yes}, outcome{9, 0}},
		"paid late and overruled":     {true, false, nil, []msgs.Verdict{yes, no}, outcome{-1, 0.5}},
	} {
		rewarded := spec
		if rewarded.RewardTerms = nil; c.terms {
			rewarded.RewardTerms = []string{"effort", msgs.SuccessTerm}
		}
		b := newBuffer(t, rewarded, Options{NoRewards: !c.terms})
		add := func(episode int, found bool) {
			s := step(episode, 0, msgs.SourcePolicy)
			s.Reward, s.Success, s.Terminated, s.Truncated = 0, found, found, !found
			if c.terms && found {
				s.Reward, s.RewardTerms = 9, []float32{-1, 10}
			} else if c.terms {
				s.Reward, s.RewardTerms = -1, []float32{-1, 0}
			}
			must(b.Add(s))
		}
		mark := func(episode uint64, verdicts ...msgs.Verdict) {
			for _, verdict := range verdicts {
				must(0, b.Mark(msgs.Mark{Episode: episode, Verdict: verdict}))
			}
		}
		add(0, true) // it shows what a success earns
		mark(0, msgs.VerdictDiscard)
		mark(1, c.before...)
		add(1, c.found)
		mark(1, c.after...)
		batch := msgs.NewBatch(rewarded, msgs.BatchShape{Rows: 1, Chunk: 1, Horizon: 1, Gamma: 0.5})
		must(0, b.Sample(batch, 0))
		if got := (outcome{batch.Reward[0], batch.Discount[0]}); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
