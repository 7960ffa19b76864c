package critic

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// keptWeights is how many earlier policies an operator can roll back to, beside the one that is acting.
const keptWeights = 8

// milestone is the weights of an evaluation.
type milestone struct {
	Number uint64 `json:"number"`
	result
	// Live says that the score is not an evaluation's, but that of the robot's episodes since the last one.
	Live       bool `json:"live,omitempty"`
	HasSuccess bool `json:"has_success,omitempty"`

	policy []byte
}

func (m milestone) String() string {
	place := fmt.Sprintf("step %d", m.Steps)
	if m.Steps == 0 {
		place = fmt.Sprintf("step 0, update %d", m.Updates)
	}
	if m.Episodes == 0 {
		return place + ", not scored"
	}
	if m.HasSuccess {
		place += fmt.Sprintf(", success %.0f%%", 100*m.Success)
	}
	if place += fmt.Sprintf(", return %.1f", m.Return); m.Live {
		place += " while learning"
	}
	return place
}

// broadcaster publishes the learner's newest weights, or earlier ones while an operator says so.
type broadcaster struct {
	setup     *nodes.Setup
	publisher *nodes.Publisher[msgs.Weights]
	// Either parameter chooses, and the other follows.
	ago    *nodes.Value[int]
	number *nodes.Value[uint64]

	mu     sync.Mutex
	newest msgs.Weights
	kept   []milestone // the latest first
	pinned uint64      // the number of the weights that act instead of the newest, or 0
}

func (b *broadcaster) declare(s *nodes.Setup) {
	b.setup, b.publisher = s, nodes.Advertise(s, nodes.WeightsTopic)
	b.ago = nodes.Declare(s, nodes.Param[int]{
		Name: "rollback", Summary: "act with the weights of this many evaluations ago; 0 follows the learner",
		Max: keptWeights, Apply: b.rollBack,
	}, 0)
	b.number = nodes.Declare(s, nodes.Param[uint64]{
		Name: "rollback_to", Summary: "act with the earlier weights of this number; 0 follows the learner",
		Apply: b.rollBackTo,
	}, 0)
	nodes.Serve(s, watch.RollBacks, func(_ *struct{}, reply *watch.Earlier) error {
		*reply = watch.Earlier{Param: s.Name() + "/rollback_to", Chosen: b.number.Get()}
		for _, m := range b.milestones() {
			reply.Weights = append(reply.Weights, watch.Weights{Number: m.Number, Label: m.String()})
		}
		return nil
	})
}

func numbered(number uint64, policy []byte) msgs.Weights {
	weights := msgs.Weights{Number: number, Policy: policy, Explore: true}
	weights.Checksum = weights.Sum()
	return weights
}

func (b *broadcaster) publish(number uint64, policy []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	first := b.newest.Number == 0
	if b.newest = numbered(number, policy); b.pinned == 0 || first {
		b.send()
	}
}

// send publishes the weights that should act, once the learner is ready for steps.
func (b *broadcaster) send() {
	switch at := b.find(b.pinned); {
	case b.newest.Number == 0:
	case at >= 0:
		b.publisher.Publish(new(numbered(b.pinned, b.kept[at].policy)))
	default:
		b.publisher.Publish(&b.newest)
	}
}

func (b *broadcaster) find(number uint64) int {
	return slices.IndexFunc(b.kept, func(m milestone) bool { return m.Number == number })
}

// keep remembers a policy to roll back to.
func (b *broadcaster) keep(m milestone) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.kept = slices.Insert(b.kept, 0, m)
	for i := len(b.kept) - 1; i >= keptWeights; i-- {
		if b.kept[i].Number != b.pinned {
			b.kept = slices.Delete(b.kept, i, i+1)
		}
	}
	b.ago.Store(b.find(b.pinned) + 1)
}

// restore takes the milestones of an earlier life.
func (b *broadcaster) restore(kept []milestone) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.kept = kept
}

func (b *broadcaster) milestones() []milestone {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.kept)
}

func (b *broadcaster) rollBack(by int) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if by > len(b.kept) {
		return fmt.Errorf("only %d earlier weights have been kept so far", len(b.kept))
	}
	b.pin(by - 1)
	return nil
}

func (b *broadcaster) rollBackTo(number uint64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	at := b.find(number)
	if at < 0 && number > 0 {
		choices := []string{"0 (follow the learner)"}
		for _, m := range b.kept {
			choices = append(choices, fmt.Sprintf("%d (%v)", m.Number, m))
		}
		return fmt.Errorf("no weights of number %d are kept; there are %s", number, strings.Join(choices, ", "))
	}
	b.pin(at)
	return nil
}

// pin chooses a place in kept, or with -1 the learner's newest.
func (b *broadcaster) pin(at int) {
	was := b.pinned
	if b.pinned = 0; at >= 0 {
		b.pinned = b.kept[at].Number
		b.setup.Log().Info(fmt.Sprintf("rolled back to weights %d: %v", b.pinned, b.kept[at]))
	}
	b.ago.Store(at + 1)
	b.number.Store(b.pinned)
	if b.pinned != was {
		b.send()
	}
}
