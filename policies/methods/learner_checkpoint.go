package methods

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/internal/resnet"
)

const (
	checkpointFormat = "stride-learner"
	// Version 2 added the frame.
	checkpointVersion = 2
)

// Checkpoint returns every variable and counter, as a safetensors file.
func (l *Learner) Checkpoint() []byte {
	text, _ := json.Marshal(l.state) // strings and integers always encode
	metadata := map[string]string{
		"format":  checkpointFormat,
		"version": strconv.Itoa(checkpointVersion),
		"state":   string(text),
	}
	return safetensors.Encode(metadata, l.store.Get(nil))
}

// Restore returns to a Checkpoint of a Learner with the same Setup.
func (l *Learner) Restore(checkpoint []byte) error {
	var saved state
	tensors, err := safetensors.Decode[nn.Tensor](checkpoint, func(metadata map[string]string) error {
		if err := safetensors.CheckFormat(metadata, checkpointFormat, checkpointVersion); err != nil {
			return err
		}
		err := json.Unmarshal([]byte(metadata["state"]), &saved)
		if err != nil || !isCount(saved.Updates) || !isCount(saved.Steps) || !isCount(saved.OnlineFrom) {
			return fmt.Errorf("its state is damaged: %.200s", metadata["state"])
		}
		if saved.Method != l.state.Method {
			return fmt.Errorf("it belongs to the method %.40s, not %s", saved.Method, l.state.Method)
		}
		if metadata["version"] == "1" {
			saved.Frame = l.state.Frame // the Spec's bounds, or the parent's
		}
		if saved.Frame.Observations() != l.state.Frame.Observations() {
			return fmt.Errorf("it has history = %d, not %d", saved.Frame.Observations(), l.state.Frame.Observations())
		}
		if saved.Frame.Encoder != l.state.Frame.Encoder {
			return fmt.Errorf("it has the encoder %.40q, not %q", saved.Frame.Encoder, l.state.Frame.Encoder)
		}
		if saved.Frame.Trunk != l.state.Frame.Trunk {
			return fmt.Errorf("it was trained with another ResNet-18; set %s as it was then", resnet.Override)
		}
		if err := saved.Frame.Validate(l.setup.Spec, l.plan.Batch.Chunk); err != nil {
			return fmt.Errorf("its frame does not fit: %w", err)
		}
		return nil
	})
	if err == nil {
		err = l.checkCovered(tensors)
	}
	if err == nil {
		err = l.store.Set(tensors)
	}
	if err != nil {
		return inputerr.Errorf("cannot restore the learner: %w", err)
	}
	l.state = saved
	if err := l.compile(); err != nil {
		return err
	}
	if err := l.checkCovered(tensors); err != nil { // going online may have added variables
		return inputerr.Errorf("cannot restore the learner: %w", err)
	}
	return nil
}

// isCount leaves room to go on counting.
func isCount(n int) bool { return n >= 0 && n <= math.MaxInt/2 }

// checkCovered refuses a checkpoint that lacks a variable, which would otherwise start afresh unseen.
func (l *Learner) checkCovered(saved map[string]nn.Tensor) error {
	missing := l.store.Get(func(name string) bool {
		_, found := saved[name]
		return !found
	})
	if len(missing) > 0 {
		return fmt.Errorf("it lacks the tensor %q", slices.Min(slices.Collect(maps.Keys(missing))))
	}
	return nil
}
