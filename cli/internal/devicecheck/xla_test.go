//go:build xla

package devicecheck

import (
	"bytes"
	"maps"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/compute/synthetic"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/methods"
)

func openXLA(t *testing.T) *nn.Device {
	t.Helper()
	device, err := nn.OpenDevice("xla:cpu", 0)
	if err != nil {
		testpeer.Missing(t, "%v", err)
	}
	t.Cleanup(device.Close)
	return device
}

func TestXLAAgreesOnEveryMethod(t *testing.T) {
	device := openXLA(t)
	for _, method := range methods.All() {
		t.Run(method.Name, func(t *testing.T) {
			t.Parallel()
			result, err := Compare(device, method)
			check(t, err)
			check(t, result.Err())
			t.Log(result, "in", result.Worst)
		})
	}
}

func TestXLAUpdatesInOneCallEqualSingleOnes(t *testing.T) {
	l, err := newLearner(openXLA(t), lookUp(t, "bc"))
	check(t, err)
	defer l.Close()
	if l.UpdatesPerCall() < 2 {
		t.Fatalf("%d updates go in a call", l.UpdatesPerCall())
	}
	var batches []*msgs.Batch
	for seed := range 2*l.UpdatesPerCall() + 3 {
		batches = append(batches, synthetic.Batch(synthetic.Spec(), l.Plan().Batch, uint64(seed)))
	}
	start := l.Checkpoint()
	for _, batch := range batches {
		check(t, l.Update(batch))
	}
	want, wantMetrics := l.Checkpoint(), l.Metrics()

	check(t, l.Restore(start))
	// A batch of the wrong shape is refused after those before it have been learnt.
	if err := l.UpdateMany(slices.Concat(batches, []*msgs.Batch{{}}, batches)); err == nil {
		t.Error("an empty batch was taken")
	}
	if got := l.Checkpoint(); !bytes.Equal(got, want) || bytes.Equal(got, start) {
		t.Error("the checkpoints differ")
	}
	if got := l.Metrics(); !maps.Equal(got, wantMetrics) {
		t.Errorf("the metrics are %v, not %v", got, wantMetrics)
	}
}

func TestXLAVariablesAreRefusedByTheCPU(t *testing.T) {
	cpu, err := nn.OpenDevice("cpu", 1)
	check(t, err)
	defer cpu.Close()
	store := nn.NewStore(0)
	build := func(b *nn.Builder) { b.Output("x", b.Variable("x", nn.Fill(1))) }
	program, err := openXLA(t).Compile(store, build)
	check(t, err)
	defer program.Close()
	if _, err := cpu.Compile(store, build); err == nil {
		t.Error("the cpu took variables that live on another device")
	}
}
