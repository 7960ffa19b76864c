package replaylog

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

// reviewed has 12 episodes of 20 steps. Episode 1 is idle, 2 is saturated, 3 has a low return, 4 is long,
// 5 has one step more, and an operator drives 6.
func reviewed(t *testing.T) *Info {
	dir := t.TempDir()
	w := must(Create(dir, testHeader()))
	for episode := range uint64(12) {
		for i := range 20 + map[uint64]int{4: 60, 5: 1}[episode] {
			s := testStep(1)
			s.Episode, s.Sequence, s.Action[0], s.Reward = episode, uint32(i), 1+float32(i%2), 0
			switch episode {
			case 1:
				s.Action[0] = 2 + 0.01*float32(i%2)
			case 2:
				s.Action[0] = 4
			case 3:
				s.Reward = -1
			case 6:
				s.Source = msgs.SourceOperator
			}
			must(0, w.Step(s))
		}
	}
	for _, m := range []msgs.Mark{
		{Episode: 7, Verdict: msgs.VerdictGood},
		{Episode: 7, Verdict: msgs.VerdictBad},
		{Episode: 8, Verdict: msgs.VerdictScore, Score: 0.1},
		{Episode: 9, Verdict: msgs.VerdictBad},
		{Episode: 9, Verdict: msgs.VerdictUnrated},
		{Episode: 10, Verdict: msgs.VerdictGood},
		{Episode: 11, Verdict: msgs.VerdictBad},
		{Episode: 11, Verdict: msgs.VerdictDiscard},
	} {
		m.Robot = "arm"
		must(0, w.Mark(m))
	}
	must(0, w.Close())
	return must(Summarise(must(Open(dir))))
}

func TestWhere(t *testing.T) {
	info := reviewed(t)
	for condition, want := range map[string][]uint64{
		"idle":                         {1},
		"saturated":                    {2},
		"outlier":                      {3, 4},
		"return < 0":                   {3},
		"seconds > 2":                  {4, 5},
		"term('reach') == 21":          {5},
		"operator == 1":                {6},
		"bad":                          {7, 11},
		"bad and not discarded":        {7},
		"good or score == 0.1":         {8, 10},
		"not (score > 1)":              {8},
		"robot('arm') and episode < 1": {0},
		"success":                      nil,
	} {
		var got []uint64
		for _, e := range must(info.Where(condition)) {
			got = append(got, e.Episode)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s gives %v, not %v", condition, got, want)
		}
	}
	for condition, want := range map[string]string{
		"retrun < 0":       "return",
		"steps":            "it is a number",
		"term('rech') > 0": `no reward term "rech"`,
		"robot('leg')":     `a robot called "leg"`,
	} {
		_, err := info.Where(condition)
		wantInputError(t, err, want)
	}
	info.HasRewards = false
	_, err := info.Where("return < 0")
	wantInputError(t, err, "the data has no rewards")
}

func TestReviewIsPrinted(t *testing.T) {
	info := reviewed(t)
	var text strings.Builder
	must(0, errors.Join(info.Print(&text), info.PrintEpisodes(&text)))
	for _, part := range []string{
		"1 good, 1 bad", "1 episodes: mean 0.1,", "hardly changes in episode 1\n", "at a bound in episode 2\n",
		"unusual in episode 3,4\n", "from 20 to 80\n\nobservation", "open, score 0.1\n", "discarded, bad\n",
	} {
		if !strings.Contains(text.String(), part) {
			t.Errorf("%q is not in\n%s", part, &text)
		}
	}
}
