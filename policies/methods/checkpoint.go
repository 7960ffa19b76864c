package methods

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/safetensors"
	"github.com/stride-rl/stride/nn"
)

const (
	checkpointFormat  = "stride-learner"
	checkpointVersion = 1
)

// Checkpoint returns every variable and counter, as a safetensors file.
func (l *Learner) Checkpoint() []byte {
	text, _ := json.Marshal(l.state) // strings and integers always encode
	metadata := map[string]string{"format": checkpointFormat, "version": strconv.Itoa(checkpointVersion), "state": string(text)}
	return safetensors.Encode(metadata, l.store.Get(nil))
}

// Restore returns to a Checkpoint of a Learner with the same Setup.
func (l *Learner) Restore(checkpoint []byte) error {
	var saved state
	tensors, err := safetensors.Decode[nn.Tensor](checkpoint, func(metadata map[string]string) error {
		if err := safetensors.CheckFormat(metadata, checkpointFormat, checkpointVersion); err != nil {
			return err
		}
		if err := json.Unmarshal([]byte(metadata["state"]), &saved); err != nil || saved.Updates < 0 {
			return fmt.Errorf("its state is damaged: %s", metadata["state"])
		}
		if saved.Method != l.state.Method {
			return fmt.Errorf("it belongs to the method %s, not %s", saved.Method, l.state.Method)
		}
		return nil
	})
	if err == nil {
		err = l.store.Set(tensors)
	}
	if err != nil {
		return inputerr.Errorf("cannot restore the learner: %w", err)
	}
	l.state = saved
	return l.compile()
}
