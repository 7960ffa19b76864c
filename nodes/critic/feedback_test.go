package critic_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/nodes/scripted"
	"github.com/stride-rl/stride/internal/run/runfolder"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

// unpaid is detour with a reward of 0, in episodes of 10 steps.
type unpaid struct {
	sim.Env
	steps int
}

func (e *unpaid) Step(action []float32) (sim.Result, error) {
	result, err := e.Env.Step(action)
	e.steps++
	result.Reward, result.Terminated, result.Truncated = 0, false, e.steps%10 == 0
	return result, err
}

func init() {
	tasks.Register(sim.Task{Name: "unpaid", New: func() (sim.Env, error) {
		detour, _ := tasks.Open("detour")
		env, err := detour.New()
		return &unpaid{Env: env}, err
	}})
}

func newClone(t *testing.T) *job {
	j := newJob(t, "detour", "bc")
	j.sim.Demonstrations, j.critic.Offline, j.critic.Steps = 1, 2, 0
	return j.run(t)
}

// teaching tunes a clone live, for nine episodes, and logs to the returned Log.
func teaching(t *testing.T, clone *job, method string, rule scripted.Rule) (*job, *Log) {
	j, log := newJob(t, "unpaid", method), new(Log)
	j.critic.From, j.more, j.Log = clone.critic.Out, []nodes.Entry{scripted.Operator(rule)}, log.Logger()
	return j, log
}

// marking gives each episode the verdicts that are listed for its number.
func marking(verdicts map[uint64]msgs.Verdict) scripted.Rule {
	return scripted.Rule{Label: func(episode []msgs.Step) []msgs.Mark {
		if verdict, found := verdicts[episode[0].Episode]; found {
			return []msgs.Mark{{Verdict: verdict}}
		}
		return nil
	}}
}

// takingOver drives the sixth step of one episode.
func takingOver(episode uint64) scripted.Rule {
	return scripted.Rule{Drive: func(_ []float32, past []msgs.Step, action []float32) bool {
		clear(action)
		return len(past) == 5 && past[0].Episode == episode
	}}
}

func TestALearnerWaitsForFeedbackAndThenLearnsFromItsRecord(t *testing.T) {
	clone := newClone(t)
	for _, c := range []struct {
		method  string
		rule    scripted.Rule
		updates int // one for every second step after the feedback
	}{
		{"sdpo", takingOver(4), (90 - 46) / 2},
		{"upo", marking(map[uint64]msgs.Verdict{1: msgs.VerdictGood, 5: msgs.VerdictBad}), (90 - 60) / 2},
	} {
		live, log := teaching(t, clone, c.method, c.rule)
		last := live.run(t).policy(t, runfolder.Last)
		if last.Provenance.Updates != c.updates || live.policy(t, runfolder.Best).ID() != last.ID() ||
			live.sources()[msgs.SourceRandom] > 0 {
			t.Errorf("%s ended with %+v, and steps by source %v", c.method, last.Provenance, live.sources())
		}
		waits := strings.Count(log.String(), c.method+" is waiting for")
		if waits != 1 || !strings.Contains(log.String(), "has the feedback") {
			t.Errorf("the log is:\n%s", log)
		}
		lines, _ := runfolder.ReadMetrics(live.critic.Out)
		if !slices.ContainsFunc(lines, func(m msgs.Metrics) bool { return m.Values["waiting_for_feedback"] == 1 }) {
			t.Errorf("the metrics of %s do not show its wait", c.method)
		}

		recorded := newJob(t, "", c.method)
		recorded.data = []string{live.critic.Out}
		recorded.critic.From, recorded.critic.Offline, recorded.critic.Steps = clone.critic.Out, 5, 0
		start := recorded.run(t).policy(t, runfolder.Pretrained).Provenance
		end := recorded.policy(t, runfolder.Best).Provenance
		if start.Updates != 0 || end.Updates != 5 || end.Parent != clone.policy(t, runfolder.Best).ID() {
			t.Errorf("%s went from %+v to %+v", c.method, start, end)
		}
	}
}

func TestDiscardingTheOnlyTakeoverPausesLearning(t *testing.T) {
	rule := takingOver(4)
	rule.Label = marking(map[uint64]msgs.Verdict{4: msgs.VerdictDiscard}).Label
	j, log := teaching(t, newClone(t), "sdpo", rule)
	updates := j.run(t).policy(t, runfolder.Last).Provenance.Updates
	if updates != 1 || strings.Count(log.String(), "is waiting") != 2 {
		t.Errorf("it made %d updates, and logged:\n%s", updates, log)
	}
}

func TestDiscardingAllOfReplayPausesLearning(t *testing.T) {
	j := newJob(t, "unpaid", "sac")
	j.critic.Settings["warmup"] = "4"
	j.more = []nodes.Entry{scripted.Operator(marking(map[uint64]msgs.Verdict{0: msgs.VerdictDiscard}))}
	// The update that is due on the discarded episode's last step is left out.
	if updates := j.run(t).policy(t, runfolder.Last).Provenance.Updates; updates != (90-4)/2-1 {
		t.Errorf("it made %d updates", updates)
	}
}

func TestMissingFeedbackIsNamed(t *testing.T) {
	clone := newClone(t)
	for method, want := range map[string]string{
		"sdpo": "sdpo needs takeovers",
		"upo":  "both good and bad episodes (there are 1 and 0)",
		"awm":  "awm needs a reward",
		"ram":  "ram needs a reward",
	} {
		live, _ := teaching(t, clone, method, marking(map[uint64]msgs.Verdict{0: msgs.VerdictGood}))
		WantError(t, live.try(t.Context()), "nothing learned", want)
		live.critic.Resume = true // at its last step
		WantError(t, live.try(t.Context()), "nothing learned", want)

		recorded := newJob(t, "", method)
		recorded.data, recorded.critic.Steps = []string{live.critic.Out}, 0
		WantError(t, recorded.try(t.Context()), "needs one to start from")
		recorded.critic.From = clone.critic.Out
		err := recorded.try(t.Context())
		if WantError(t, err, want); !inputerr.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
}

func TestARunWithNoStepsLeftForItsFeedbackFails(t *testing.T) {
	j, _ := teaching(t, newClone(t), "sdpo", takingOver(0))
	j.critic.Steps, j.critic.Settings["updates_per_step"] = 10, "0.01"
	WantError(t, j.try(t.Context()), "nothing learned", "resume it with more than 10")
}
