package critic

import (
	"testing"
	"time"
)

func TestAnOlderPolicyMustLeadBeyondNoise(t *testing.T) {
	for _, c := range []struct {
		old, newer      result
		success, ousted bool
	}{
		{result{Episodes: 10, Return: -120, ReturnStd: 90}, result{Episodes: 10, Return: -170, ReturnStd: 90}, false, true},
		{result{Episodes: 10, Return: -120, ReturnStd: 90}, result{Episodes: 10, Return: -400, ReturnStd: 90}, false, false},
		{result{Episodes: 100, Success: 0.95}, result{Episodes: 100, Success: 0.91}, true, true},
		{result{Episodes: 100, Success: 0.95}, result{Episodes: 100, Success: 0.8, Return: 9}, true, false},
		{result{Episodes: 100, Success: 1, Return: 5}, result{Episodes: 100, Success: 1, Return: 1}, true, true},
	} {
		j := judge{hasSuccess: c.success}
		if lead := j.lead(&c.old, &c.newer); (lead <= clearly) != c.ousted {
			t.Errorf("%+v leads %+v by %.1f standard errors", c.old, c.newer, lead)
		}
	}
}

func TestEvaluationGetsAFifthOfARun(t *testing.T) {
	n := &node{config: DefaultConfig(), judge: &judge{episodes: 100}, started: time.Now().Add(-1000 * time.Hour)}
	n.state.EvalSeconds = (150 * time.Hour).Seconds()
	// With 850 hours of learning, 212.5 of evaluation are a fifth of the whole.
	if left, _ := n.allowance(needed); left.Round(time.Minute) != 62*time.Hour+30*time.Minute {
		t.Errorf("the last evaluation may take %v", left)
	}
	for episode, want := range map[time.Duration]bool{15 * time.Minute: true, 30 * time.Minute: false} {
		n.judge.episodeTime = episode
		if _, affordable := n.allowance(ifAffordable); affordable != want {
			t.Errorf("with episodes of %v, an evaluation along the way is affordable: %v", episode, affordable)
		}
	}
	n.config.EvalEvery = 10
	if _, affordable := n.allowance(ifAffordable); !affordable {
		t.Error("an evaluation that the user asked for was left out")
	}
}
