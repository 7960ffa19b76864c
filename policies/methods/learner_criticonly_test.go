package methods

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
)

// withSecret gives a setup two more observations, for critics only.
func withSecret(setup Setup) Setup {
	secret := msgs.Field{Name: "secret", Shape: []int{2}, Type: msgs.Float32, CriticOnly: true}
	setup.Spec.Observation = append(slices.Clone(setup.Spec.Observation), secret)
	return setup
}

func TestEveryMethodKeepsSecretsFromItsPolicy(t *testing.T) {
	for _, m := range All() {
		t.Run(m.Name, func(t *testing.T) {
			l := newLearner(t, withSecret(tinySetup(m.Name)))
			advance(t, l, 0, 6)
			p, err := policies.Decode(l.Policy().Encode())
			if err != nil {
				t.Fatal(err)
			}
			for _, explore := range []bool{false, true} {
				wantActsInBounds(t, newActor(t, p, policies.ActorOptions{Explore: explore}), p)
			}
			reads := slices.ContainsFunc(l.phases[0].stages, func(s stage) bool { return s.Reads(criticOnlyInput) })
			if want := tdOf(l.algorithm) != nil && !p.Design.Exploit.Mode.NeedsCritic(); reads != want {
				t.Errorf("that its update reads them is %v", reads)
			}
		})
	}
}

// The reward is the newest secret, which nothing that the policy sees gives away.
func TestCriticsLearnFromWhatOnlyTheySee(t *testing.T) {
	setup := withSecret(tinySetup("sac"))
	maps.Copy(setup.Settings, map[string]any{"history": 2, "batch": 64, "learning_rate": 0.02, "reward_scale": 1})
	setup.Offline = 300
	l, rng := newLearner(t, setup), rand.New(rand.NewPCG(1, 1))
	draw := func(batch *msgs.Batch) error {
		for i := range batch.Observation {
			batch.Observation[i] = 100 + float32(rng.NormFloat64())
		}
		for row := range batch.Rows {
			batch.Reward[row] = batch.Observation[10*row+4] - 100
		}
		return nil
	}
	if _, err := l.Fit(msgs.Statistics{}, draw); err != nil {
		t.Fatal(err)
	}
	batch := l.Plan().NewBatch(setup.Spec)
	for range setup.Offline {
		l.Metrics()
		_ = draw(batch)
		if err := l.Update(batch); err != nil {
			t.Fatal(err)
		}
	}
	wantNear(t, "the critics' error", l.Metrics()["critic_loss"], 0, 0.05)

	_, err := policies.NewActor(l.Policy(), policies.ActorOptions{Mode: policies.ModeBest})
	if err == nil || !strings.Contains(err.Error(), `they read "secret"`) {
		t.Errorf("best-of-n gave %v", err)
	}
}

func TestAMethodThatActsWithItsCriticsSaysWhatTheyMiss(t *testing.T) {
	for method, want := range map[string]bool{"dpmd": true, "fpmd-m": false, "bc": false} {
		found, err := newLearner(t, withSecret(tinySetup(method))).Fit(msgs.Statistics{}, func(*msgs.Batch) error {
			return nil
		})
		if warned := strings.Contains(strings.Join(found.Warnings, ""), "left out"); err != nil || warned != want {
			t.Errorf("%s: got %q, %v", method, found.Warnings, err)
		}
	}
}

func TestFineTuningKeepsCriticsOnlyWhereTheySeeTheSame(t *testing.T) {
	setup := withSecret(tinySetup("fpmd-m"))
	l := newLearner(t, setup)
	advance(t, l, 0, 2)
	parent, err := policies.Decode(l.Policy().Encode())
	if err != nil {
		t.Fatal(err)
	}
	for keeps, spec := range map[bool]msgs.Spec{true: setup.Spec, false: parent.Spec} {
		child := newLearner(t, Setup{Method: "fpmd-m", Spec: spec, From: parent})
		same := func(name string) bool {
			own := child.store.Get(func(n string) bool { return n == name })
			return slices.Equal(own[name].Data, parent.Tensors[name].Data)
		}
		if !same("actor/out/weight") || same("critic/0/out/weight") != keeps || (child.Handover() == 0) != keeps {
			t.Errorf("with %v, the wrong weights were kept", spec.Observation.Labels())
		}
		advance(t, child, 0, 1)
	}
}

func TestAStudentKeepsNoSecret(t *testing.T) {
	setup := withSecret(tinySetup("dime"))
	setup.Distill = true
	l := newLearner(t, setup)
	advance(t, l, 0, 2)
	distiller, err := NewDistiller(l.OwnPolicy(), Setup{Settings: map[string]any{"batch": 8}})
	if err != nil {
		t.Fatal(err)
	}
	defer distiller.Close()
	advance(t, distiller, 0, 2)
	for _, student := range []*policies.Policy{l.Policy(), distiller.Policy()} {
		wantActsInBounds(t, newActor(t, student, policies.ActorOptions{}), student)
		tensors := maps.Clone(student.Tensors)
		maps.DeleteFunc(tensors, func(name string, t nn.Tensor) bool { return !ofCritics(name, t) })
		if student.CriticOnly != nil || len(tensors) > 0 {
			t.Errorf("the student has %v", slices.Collect(maps.Keys(tensors)))
		}
	}
}
