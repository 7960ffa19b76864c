package critic

import (
	"testing"
	"time"
)

func TestAnOlderPolicyMustLeadBeyondNoise(t *testing.T) {
	noisy := func(mean float64) result { return result{Episodes: 10, Return: mean, ReturnStd: 90} }
	for _, c := range []struct {
		old, newer      result
		success, ousted bool
	}{
		{noisy(-120), noisy(-170), false, true},
		{noisy(-120), noisy(-400), false, false},
		{result{Episodes: 100, Success: 0.95}, result{Episodes: 100, Success: 0.91}, true, true},
		{result{Episodes: 100, Success: 0.95}, result{Episodes: 100, Success: 0.8, Return: 9}, true, false},
		{result{Episodes: 100, Success: 1, Return: 5}, result{Episodes: 100, Success: 1, Return: 1}, true, true},
	} {
		if lead := lead(&c.old, &c.newer, c.success); (lead <= clearly) != c.ousted {
			t.Errorf("%+v leads %+v by %.1f standard errors", c.old, c.newer, lead)
		}
	}
}

func TestEvaluationGetsAFifthOfARun(t *testing.T) {
	open := func(c Config) *evaluator {
		e, err := newEvaluator(c, "detour", "", 0)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = e.close() })
		return e
	}
	config := DefaultConfig()
	e := open(config)
	const elapsed, spent = 1000 * time.Hour, 150 * time.Hour
	// With 850 hours of learning, 212.5 of evaluation are a fifth of the whole.
	if left, _ := e.allowance(needed, elapsed, spent); left.Round(time.Minute) != 62*time.Hour+30*time.Minute {
		t.Errorf("the last evaluation may take %v", left)
	}
	for episode, want := range map[time.Duration]bool{15 * time.Minute: true, 30 * time.Minute: false} {
		e.episodeTime = episode
		if _, affordable := e.allowance(ifAffordable, elapsed, spent); affordable != want {
			t.Errorf("with episodes of %v, an evaluation along the way is affordable: %v", episode, affordable)
		}
	}
	config.EvalEvery = 10
	e = open(config)
	e.episodeTime = 30 * time.Minute
	if _, affordable := e.allowance(ifAffordable, elapsed, spent); !affordable {
		t.Error("an evaluation that the user asked for was left out")
	}
}
