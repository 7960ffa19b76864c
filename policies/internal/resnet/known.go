package resnet

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/nn"
)

// Override names the environment variable that gives a checkpoint, or its folder, in place of the hub's.
const Override = "STRIDE_RESNET18"

const checkpointName = "model.safetensors"

// known holds each trunk that the process has met, by its ID. A trunk is a hundred times the size of the rest of a
// policy, so a policy has only the ID, and all its copies and descendants share the weights.
var known sync.Map

func keep(t *Trunk) *Trunk {
	kept, _ := known.LoadOrStore(t.ID, t)
	return kept.(*Trunk)
}

// Known returns the trunk with an ID, or nil if the process has not met it.
func Known(id string) *Trunk {
	kept, _ := known.Load(id)
	t, _ := kept.(*Trunk)
	return t
}

// Adopt takes a trunk out of the tensors of a policy file, if it is there.
func Adopt(id string, tensors map[string]nn.Tensor) error {
	own := map[string]nn.Tensor{}
	maps.DeleteFunc(tensors, func(name string, t nn.Tensor) bool {
		if strings.HasPrefix(name, Prefix) {
			own[name] = t
		}
		return strings.HasPrefix(name, Prefix)
	})
	if len(own) == 0 {
		return nil
	}
	t := newTrunk(own)
	if t.ID != id {
		return fmt.Errorf("its ResNet-18 has the ID %s, not %.40q", t.ID, id)
	}
	keep(t)
	return nil
}

// Find returns the trunk with an ID, from the Default if need be.
func Find(id string) (*Trunk, error) {
	if t := Known(id); t != nil {
		return t, nil
	}
	t, err := Default()
	if err == nil && t.ID != id {
		const format = "it was trained with another ResNet-18 than this machine has; set %s to the learner's"
		return nil, inputerr.Errorf(format, Override)
	}
	return t, err
}

// Default reads the checkpoint that Override names, or else the hub's.
func Default() (*Trunk, error) {
	path, source := os.Getenv(Override), Override
	if path == "" {
		var err error
		if path, err = pretrained.locate(); err != nil {
			return nil, inputerr.Errorf("cannot get %s: %w; to do without the hub, set %s to a folder with its %s",
				pretrained.name, err, Override, checkpointName)
		}
		source = pretrained.name
	} else if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, checkpointName)
	}
	file, err := safetensors.ReadFile(path)
	if err != nil {
		return nil, inputerr.Errorf("%s: %w", source, err)
	}
	t, err := decode(file)
	if err != nil {
		return nil, inputerr.Errorf("%s: %s: %w", source, path, err)
	}
	return keep(t), nil
}
