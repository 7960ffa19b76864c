package datasets

import (
	"math"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/methods"
)

func clone(source Source, chunk, updates int, device *nn.Device) *policies.Policy {
	spec := source.Header().Spec
	buffer := replaybuffer.New(spec, replaybuffer.Options{})
	defer buffer.Close()
	must(0, buffer.Load(source))
	settings := map[string]any{"chunk": int64(chunk), "hidden": "128,128", "batch": int64(128)}
	setup := methods.Setup{Method: "bc", Settings: settings, Spec: spec, Device: device, Offline: updates}
	learner := must(methods.NewLearner(setup))
	defer learner.Close()
	learner.FitStatistics(buffer.Statistics())
	batch := msgs.NewBatch(spec, learner.Plan().Batch)
	for range updates {
		must(0, buffer.Sample(batch, 0))
		must(0, learner.Update(batch))
	}
	return learner.Policy()
}

func recorded(source Source) (observations, actions []float32) {
	must(0, source.Read(func(s *msgs.Step) error {
		observations, actions = append(observations, s.Observation...), append(actions, s.Action...)
		return nil
	}, nil))
	return observations, actions
}

func TestCloningThreeSO101EpisodesPredictsTheFourth(t *testing.T) {
	if testing.Short() {
		t.Skip("it trains a policy")
	}
	const joints, chunk = 6, 10
	path, device := testpeer.Data(t, "lerobot-so101"), must(nn.OpenDevice("cpu", 1))
	defer device.Close()
	training := must(Open(t.Context(), path, Options{Episodes: "0-2"}))
	policy := clone(training, chunk, 2000, device)
	actor := must(policies.NewActor(policy, policies.ActorOptions{Device: device, Rows: 1}))
	defer actor.Close()

	_, seen := recorded(training)
	mean := make([]float32, joints)
	for i, x := range seen {
		mean[i%joints] += x * joints / float32(len(seen))
	}
	observations, actions := recorded(must(Open(t.Context(), path, Options{Episodes: "3"})))
	var squares [3]float64 // of the policy, of the mean action, and of holding still
	predicted, count := make([]float32, chunk*joints), 0
	for at := 0; at+len(predicted) <= len(actions); at += joints {
		state := observations[at : at+joints]
		must(0, actor.Act(state, predicted))
		for i, guess := range [][]float32{predicted, slices.Repeat(mean, chunk), slices.Repeat(state, chunk)} {
			squares[i] += math.Pow(distance(guess, actions[at:]), 2)
		}
		count += len(predicted)
	}
	rms := func(i int) float64 { return math.Sqrt(squares[i] / float64(count)) }
	t.Logf("RMS error: policy %.2f, mean action %.2f, holding still %.2f", rms(0), rms(1), rms(2))
	if rms(0) > rms(1)/2 {
		t.Error("the policy has over half the error of the mean action")
	}
}
