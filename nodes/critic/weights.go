package critic

import (
	"fmt"
	"slices"
	"sync"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// keptWeights is how many earlier policies an operator can roll back to.
const keptWeights = 8

// broadcaster publishes the learner's newest weights, or earlier ones while an operator says so.
type broadcaster struct {
	publisher *nodes.Publisher[msgs.Weights]

	mu     sync.Mutex
	newest msgs.Weights
	kept   []msgs.Weights // the latest first
	pinned bool
}

func (b *broadcaster) declare(s *nodes.Setup) {
	b.publisher = nodes.Advertise(s, nodes.WeightsTopic)
	nodes.Declare(s, nodes.Param[int]{
		Name: "rollback", Summary: "act with the weights of this many evaluations ago; 0 follows the learner",
		Max: keptWeights, Apply: b.rollBack,
	}, 0)
}

func numbered(number uint64, policy []byte) msgs.Weights {
	weights := msgs.Weights{Number: number, Policy: policy, Explore: true}
	weights.Checksum = weights.Sum()
	return weights
}

func (b *broadcaster) publish(number uint64, policy []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.newest = numbered(number, policy)
	if !b.pinned {
		b.publisher.Publish(&b.newest)
	}
}

// keep remembers a policy to roll back to. The list stands still during a roll-back, so that the
// operator's numbers keep their meaning.
func (b *broadcaster) keep(number uint64, policy []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.pinned {
		b.kept = slices.Insert(b.kept[:min(len(b.kept), keptWeights-1)], 0, numbered(number, policy))
	}
}

func (b *broadcaster) rollBack(by int) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case by > len(b.kept):
		return fmt.Errorf("only %d earlier weights have been kept so far", len(b.kept))
	case by > 0:
		b.publisher.Publish(&b.kept[by-1])
	case b.pinned && b.newest.Number > 0:
		b.publisher.Publish(&b.newest)
	}
	b.pinned = by > 0
	return nil
}
