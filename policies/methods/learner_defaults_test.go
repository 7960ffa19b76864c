package methods

import (
	"fmt"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

func configured(t *testing.T, setup Setup) (Plan, map[string]any) {
	t.Helper()
	c, err := setup.Configure()
	if err != nil {
		t.Fatal(err)
	}
	return c.Plan(), c.Settings()
}

func TestPlayIsNotTakenForFlawlessDemonstrations(t *testing.T) {
	// Every long episode of play may pass through the goal.
	play := Data{Steps: 400_000, Episodes: 400, Success: 1, Play: true}
	for _, m := range All() {
		if m.Family != FamilyOffline {
			continue
		}
		plan, settings := configured(t, Setup{Method: m.Name, Spec: boxSpec(28, 5), Data: play})
		if settings["caution"] != 0.0 || settings["n_step"] != int64(1) || plan.Batch.Gamma != 0.98 {
			t.Errorf("%s got %v", m.Name, settings)
		}
	}
	given := map[string]any{"n_step": 3, "chunk": 8, "normalize_q": true}
	plan, settings := configured(t, Setup{Method: "fql", Spec: boxSpec(28, 5), Data: play, Settings: given})
	if plan.Batch.Horizon != 3*8 || plan.Batch.Gamma != 0.99 || settings["normalize_q_gradient"] != false {
		t.Errorf("with the user's %v, the settings are %v", given, settings)
	}
}

func TestPlayOfManyPartsGetsWiderNetworksAndAStrongerPull(t *testing.T) {
	settings := func(observations int, graded bool) string {
		play := Data{Steps: 400_000, Episodes: 400, Play: true, Graded: graded}
		_, s := configured(t, Setup{Method: "fql", Spec: boxSpec(observations, 5), Data: play})
		return fmt.Sprint(s["hidden"], s["value_weight"])
	}
	one, many := settings(28, false), settings(55, true)
	if one != "[128 128 128] 0.35" || many != "[256 256 256] 0.6" {
		t.Errorf("one object gets %s, and many get %s", one, many)
	}
}

func TestOnlyABodyDrivenByTorquesGetsALongerRun(t *testing.T) {
	steps := func(method string, spec msgs.Spec) int {
		plan, _ := configured(t, Setup{Method: method, Spec: spec})
		return plan.Steps
	}
	toy, body := boxSpec(3, 1), boxSpec(17, 6)
	if steps("fpmd-m", body) <= steps("fpmd-m", toy) || steps("fpmd-m", armSpec()) != steps("fpmd-m", toy) ||
		steps("sac", body) != steps("sac", toy) {
		t.Error("the defaults for a body went to the wrong runs")
	}
}

func TestAWideObservationKeepsLayerNorm(t *testing.T) {
	for observations, want := range map[int]bool{17: false, 105: true} {
		if _, s := configured(t, Setup{Method: "fpmd-m", Spec: boxSpec(observations, 6)}); s["layer_norm"] != want {
			t.Errorf("with %d observations, layer_norm is %v", observations, s["layer_norm"])
		}
	}
}

func TestLegsAreKnownByTheirSpec(t *testing.T) {
	legs := boxSpec(45, 12)
	legs.Observation[0].Name = "projected_gravity"
	for _, m := range All() {
		if m.Family != FamilyOnline {
			continue
		}
		plan, _ := configured(t, Setup{Method: m.Name, Spec: legs, Settings: map[string]any{"batch": 7}})
		other, _ := configured(t, Setup{Method: m.Name, Spec: boxSpec(45, 12)})
		if plan.Batch.Gamma != legsGamma || plan.Steps <= other.Steps || plan.Rollout == 0 && plan.Batch.Rows != 7 {
			t.Errorf("%s got %+v", m.Name, plan)
		}
	}
}
