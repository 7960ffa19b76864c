package methods

import (
	"slices"
	"testing"

	"github.com/stride-rl/stride/policies"
)

func TestAnyOfflineMethodStartsFromACloneThatActsUntilItIsReady(t *testing.T) {
	clone := newLearner(t, armSetup("bc", map[string]any{"chunk": 2, "history": 2, "predict": predictAction}))
	fit(t, clone, tinyStatistics, armRows(nil))
	advance(t, clone, 0, 3)
	parent := clone.Policy()
	action := func(p *policies.Policy) []float32 {
		values := make([]float32, 4)
		if err := newActor(t, p, policies.ActorOptions{Explore: true}).Act([]float32{0, 0.3, 0.5}, values); err != nil {
			t.Fatal(err)
		}
		return values
	}
	for _, m := range All() {
		if m.Family != FamilyOffline {
			continue
		}
		settings := map[string]any{"batch": 8, "critic_lead": 2}
		l := newLearner(t, Setup{Method: m.Name, Spec: armSpec(), From: parent, Settings: settings})
		fit(t, l, tinyStatistics, armRows(nil))
		advance(t, l, 0, l.Handover()-1)
		if !slices.Equal(action(l.Policy()), action(parent)) {
			t.Errorf("%s changed the clone's actions while its critics were new", m.Name)
		}
		advance(t, l, l.Updates(), l.Handover()+1)
		p := l.Policy()
		if p.Method != m.Name || !p.Frame.Equal(parent.Frame) || slices.Equal(action(p), action(parent)) {
			t.Errorf("%s did not take over in the clone's frame", m.Name)
		}
		if mode := p.Design.Explore.Mode; mode == policies.ModeBest || mode == policies.ModeQGBS {
			t.Errorf("%s lets critics with %d updates choose its actions", m.Name, l.Updates())
		}
	}
}

func TestCautionEndsWithInteraction(t *testing.T) {
	l := newLearner(t, armSetup("fmq", map[string]any{"caution": 1}))
	if l.trust(5000) != 0 || l.Policy().Design.Exploit.Mode != policies.ModeSample {
		t.Error("the critics count before any interaction")
	}
	advance(t, l, 0, 5)
	if l.trust(5) > 0.01 || l.trust(4+trustRamp) != 1 {
		t.Errorf("online, trust goes from %v to %v", l.trust(5), l.trust(4+trustRamp))
	}
}
