package methods

import (
	"math/rand/v2"
	"testing"

	"github.com/stride-rl/stride/policies"
)

// A student has the law of its teacher's deployed actions: both modes of a flow's, and mostly the
// better mode if a critic chooses among the samples.
func TestStudentKeepsItsTeachersModes(t *testing.T) {
	settings := map[string]any{"guidance": 0, "flow_steps": 10, "batch": 128, "learning_rate": 1e-2}
	b := newBandit(t, "qflow", 1, 800, settings)
	b.train(func(rng *rand.Rand, action []float32) float64 { twoModes(rng, action); return float64(action[0]) })

	for candidates, right := range map[int]float64{1: 0.5, 2: 0.75} {
		teacher := b.Policy()
		teacher.Design.Exploit = bestOf(candidates)
		setup := Setup{Settings: map[string]any{"learning_rate": 1e-2}, Device: b.setup.Device, Offline: 1500}
		l, err := NewDistiller(teacher, setup)
		if err != nil {
			t.Fatal(err)
		}
		defer l.Close()
		student := &bandit{l, t, setup.Offline}
		student.train(noData)
		actions, _ := student.act(policies.ActorOptions{})
		wantNear(t, "the share at the left mode", share(actions, -0.75, -0.25), 1-right, 0.09)
		wantNear(t, "the share at the right mode", share(actions, 0.25, 0.75), right, 0.09)
		p := l.Policy()
		if p.Design.Sampler.Kind() != "flowmap" || p.Design.Critic != nil || p.Provenance.Parent != teacher.ID() {
			t.Errorf("the student is %+v, from %q", p.Design, p.Provenance.Parent)
		}
	}
}

func TestStudentFollowsATeacherThatIsLearning(t *testing.T) {
	b := newBandit(t, "qflow", 1, 4000, map[string]any{"guidance": 0, "batch": 128})
	b.setup.Distill = true
	if err := b.enrol(); err != nil {
		t.Fatal(err)
	}
	b.only(b.update)
	b.train(normalLatents(0.6, 0.3))
	mean, std := moments(b.eval(4096, b.design.Sampler.Sample))
	_, latents := b.act(policies.ActorOptions{})
	wantMoments(t, latents, mean, std, 0.04)
	wantNear(t, "the teacher's mean", mean, 0.6, 0.04)
}

func TestEveryMethodCanTeach(t *testing.T) {
	for _, m := range All() {
		t.Run(m.Name, func(t *testing.T) {
			teacher := newLearner(t, tinySetup(m.Name))
			advance(t, teacher, 0, 1)
			loaded, err := policies.Decode(teacher.Policy().Encode())
			if err != nil {
				t.Fatal(err)
			}
			l, err := NewDistiller(loaded, Setup{Settings: map[string]any{"batch": 8}})
			if err != nil {
				t.Fatal(err)
			}
			defer l.Close()
			advance(t, l, 0, 2)
			wantActsInBounds(t, newActor(t, l.Policy(), policies.ActorOptions{Explore: true}), l.Policy())
		})
	}
}

func TestAParentStandsInForAnUntrainedStudent(t *testing.T) {
	setup := tinySetup("qflow")
	setup.From, setup.Distill = newLearner(t, setup).Policy(), true
	l := newLearner(t, setup)
	if l.Policy().ID() != setup.From.ID() {
		t.Error("the first policy is not the parent")
	}
	if l.state.Updates = studentLead; l.Policy().Method != "bc" {
		t.Error("the student never takes over")
	}
}
