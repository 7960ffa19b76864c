package methods

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/policies"
)

// FuzzState puts any state beside sound tensors. The method's updates take turns, so that the count picks one.
func FuzzState(f *testing.F) {
	for _, state := range []string{
		`{"method":"sdac","updates":7,"steps":3,"online":true,"parent":"0123456789abcdef","family":"fedcba9876543210"}`,
		`{"method":"sdac","updates":0,"steps":0,"online":false}`,
	} {
		parsetest.Seed(f, 60, state)
	}
	f.Add(`{"method":"sdac","updates":9223372036854775807}`)
	f.Add(`{"method":"sdac","steps":-9000000000000000000,"online":true}`)
	l := newLearner(f, tinySetup("sdac"))
	if err := l.GoOnline(); err != nil || l.Period() < 2 {
		f.Fatalf("its period is %d: %v", l.Period(), err)
	}
	tensors, batch := l.store.Get(nil), randomBatch(l, 0)
	f.Fuzz(func(t *testing.T, state string) {
		metadata := map[string]string{
			"format":  checkpointFormat,
			"version": strconv.Itoa(checkpointVersion),
			"state":   state,
		}
		if err := l.Restore(safetensors.Encode(metadata, tensors)); err != nil {
			if !inputerr.Is(err) || len(err.Error()) > 1000 {
				t.Errorf("this is no short refusal of bad input: %v", err)
			}
			return
		}
		saved := l.Checkpoint()
		if err := l.Restore(saved); err != nil || !bytes.Equal(l.Checkpoint(), saved) {
			t.Errorf("its own checkpoint does not come back: %v", err)
		}
		for range 2 * l.Period() {
			if err := l.Update(batch); err != nil {
				t.Fatal(err)
			}
		}
		p, err := policies.Decode(l.Policy().Encode())
		if err != nil || min(p.Provenance.Steps, p.Provenance.Updates) < 0 {
			t.Errorf("the state %+v makes no sound policy: %v", l.state, err)
		}
	})
}
