package player_test

import (
	"fmt"
	"log"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/policies/player"
)

func arm(joints []string, low, high []float32) msgs.Spec {
	position := msgs.Field{Name: "position", Shape: []int{2}, Type: msgs.Float32, Names: joints}
	target := msgs.Field{Name: "target", Shape: []int{2}, Type: msgs.Float32, Names: joints, Low: low, High: high}
	return msgs.Spec{Observation: msgs.Fields{position}, Action: msgs.Fields{target}}
}

// untrained stands in for policies.Load. It plans three ticks at a time, from two observations.
func untrained(spec msgs.Spec) *policies.Policy {
	settings := map[string]any{"chunk": 3, "history": 2, "hidden": "8", "batch": 8}
	learner, err := methods.NewLearner(methods.Setup{Method: "bc", Spec: spec, Settings: settings})
	if err != nil {
		log.Fatal(err)
	}
	defer learner.Close()
	return learner.Policy()
}

// The robot lists its joints in another order than the policy does, and gets its commands in its own.
func Example() {
	policy := untrained(arm([]string{"elbow", "wrist"}, []float32{1, -2}, []float32{2, -1}))
	robot := arm([]string{"wrist", "elbow"}, []float32{-2, 1}, []float32{-1, 2})
	p, err := player.New(policy, robot, policies.ActorOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	position := []float32{-1.5, 1.5}
	for tick := range 4 {
		target, err := p.Act(position, []bool{tick == 0})
		if err != nil {
			log.Fatal(err)
		}
		copy(position, target)
		fmt.Println("wrist below 0:", target[0] < 0, "elbow above 0:", target[1] > 0)
	}
	// Output:
	// wrist below 0: true elbow above 0: true
	// wrist below 0: true elbow above 0: true
	// wrist below 0: true elbow above 0: true
	// wrist below 0: true elbow above 0: true
}
