// Package replaybuffer holds experience in memory, and draws batches from it.
package replaybuffer

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"unsafe"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// DefaultCapacity is the Capacity where none is given.
const DefaultCapacity = 1_000_000

// Options configures a Buffer.
type Options struct {
	// Capacity is how many steps of new experience are kept. Demonstrations come on top.
	Capacity int
	// FrameBytes is the most that its frames may take. Beyond that, too, the oldest steps are evicted.
	FrameBytes int64
	Seed       uint64
	// NoRewards says that the steps given to Add have no rewards. As with any data that has none,
	// an episode that is a success then terminates with a reward of 1.
	NoRewards bool
}

// Counts says what a Buffer holds, and what it has left out.
type Counts struct {
	Demonstrations, Experience int // steps that can be drawn
	Duplicates, NotFinite      int // steps left out
	// Unrewarded is how many of the loaded steps come from data that has neither rewards nor any
	// success, and so can teach a critic nothing.
	Unrewarded int
}

// Buffer is a ring of new experience, beside demonstrations that are never evicted.
// It is not safe for concurrent use. The same calls with the same seed give the same batches.
type Buffer struct {
	spec                msgs.Spec
	observation, action int // sizes
	stores              [2]store
	live                origin // of the steps given to Add
	counts              Counts
	demonstrations      *Demonstrations // nil when it must be worked out again

	albums                    []album // by camera
	frameBytes, maxFrameBytes int64   // of new experience

	episodes []episode
	free     []uint32 // unused slots in episodes

	corrections   corrections
	ratings       ratings
	holdOut       holdOut
	discardBad    bool
	latestPayment replaylog.Payment // of those with a reward

	pcg    *rand.PCG
	random *rand.Rand
	rows   []row
	// warmed takes the reads that are made only to fetch memory, so that the compiler keeps them.
	warmed float32
}

// origin is one data set, or the running graph. Episode numbers mean nothing outside their origin.
type origin struct {
	seen      Seen
	slots     map[replaylog.EpisodeID]uint32
	noRewards bool
	allDemos  bool
	// goalIsTerminal is that of replaylog.Header.
	goalIsTerminal bool
	successTerm    int // the place of msgs.SuccessTerm among the reward terms, or -1
}

type episode struct {
	origin             *origin
	id                 replaylog.EpisodeID
	held               [2]int // its steps in each store
	last               ref
	sequence           uint32 // of last
	rewards            float64
	ended              bool
	mixed              bool // it has had a step that is no demonstration
	discarded, success bool
	markedDiscard      bool // it is discarded by a mark that says so, and not just for being bad
	denied             bool // its success has been taken back
	claimed            bool // some step was recorded as a success
	paid               []paidStep
	heldOut            bool
	rewarded           bool // some step's reward is not 0

	corrections int
	verdict     msgs.Verdict // the latest of good, bad and score, or 0
	score       float32
	steps       [2][]ref    // in each store, oldest first; see Buffer.index
	aside       []msgs.Step // those that came while it was discarded, in case that is undone
}

// New returns an empty buffer. It takes memory only as steps come, and Close returns it.
func New(spec msgs.Spec, options Options) *Buffer {
	b := &Buffer{spec: spec, observation: spec.Observation.Size(), action: spec.Action.Size(), pcg: new(rand.PCG)}
	stepBytes := 4*b.width() + 2*len(spec.Cameras)*int(unsafe.Sizeof(frameRef{}))
	b.stores[fresh] = newStore(cmp.Or(max(options.Capacity, 0), DefaultCapacity), stepBytes)
	b.stores[demos] = newStore(0, stepBytes)
	b.maxFrameBytes = cmp.Or(max(options.FrameBytes, 0), DefaultFrameBytes)
	for _, camera := range spec.Cameras {
		b.albums = append(b.albums, album{slabs: newSlabs(camera.Size())})
	}
	b.live = origin{slots: map[replaylog.EpisodeID]uint32{}, noRewards: options.NoRewards}
	b.live.successTerm = replaylog.SuccessTerm(spec.RewardTerms)
	b.random = rand.New(b.pcg)
	b.Seed(options.Seed)
	return b
}

// Seed restarts the random choice of rows.
func (b *Buffer) Seed(seed uint64) { b.pcg.Seed(seed, 0x7265706c6179) }

// Close frees the buffer's memory, and leaves it empty.
func (b *Buffer) Close() error {
	b.episodes, b.free, b.demonstrations = nil, nil, nil
	b.corrections, b.ratings, b.holdOut = corrections{}, ratings{}, holdOut{}
	clear(b.live.slots)
	return errors.Join(b.stores[fresh].release(), b.stores[demos].release(), b.releaseFrames())
}

// width is the number of values stored with a step.
func (b *Buffer) width() int { return b.action + 2*b.observation }

// Len is the number of steps that can be drawn.
func (b *Buffer) Len() int { return b.stores[fresh].kept + b.stores[demos].kept }

// Counts returns the buffer's counts.
func (b *Buffer) Counts() Counts {
	counts := b.counts
	counts.Demonstrations, counts.Experience = b.stores[demos].kept, b.stores[fresh].kept
	return counts
}

// Add copies in a step, and reports whether it is new: a step that has come before is dropped.
// A step that is not finite is new, but is counted and never drawn.
func (b *Buffer) Add(step *msgs.Step) (bool, error) { return b.add(&b.live, step) }

// Mark applies a verdict to an episode given to Add, and to those of its steps that come later.
func (b *Buffer) Mark(mark msgs.Mark) error { return b.mark(&b.live, mark) }

func (b *Buffer) add(o *origin, step *msgs.Step) (bool, error) {
	if len(step.Observation) != b.observation || len(step.Next) != b.observation || len(step.Action) != b.action {
		return false, fmt.Errorf("a step has %d, %d and %d values in its observation, action and next observation, "+
			"but the Spec has %d, %d and %[4]d",
			len(step.Observation), len(step.Action), len(step.Next), b.observation, b.action)
	}
	if err := cmp.Or(b.spec.Cameras.Check(step.Frames), b.spec.Cameras.Check(step.NextFrames)); err != nil {
		return false, fmt.Errorf("a step has %w", err)
	}
	if err := b.reserve(o.storeOf(step)); err != nil {
		return false, err
	}
	if !o.seen.Add(step) {
		b.counts.Duplicates++
		return false, nil
	}
	if !replaylog.Finite(step) {
		b.counts.NotFinite++
		return true, nil
	}
	slot := b.slot(o, replaylog.EpisodeID{Robot: step.Robot, Episode: step.Episode})
	if e := &b.episodes[slot]; e.discarded {
		kept := *step
		kept.Observation, kept.Next = slices.Clone(step.Observation), slices.Clone(step.Next)
		kept.Action, kept.Proposed = slices.Clone(step.Action), slices.Clone(step.Proposed)
		kept.Frames, kept.NextFrames = slices.Clone(step.Frames), slices.Clone(step.NextFrames)
		kept.RewardTerms = slices.Clone(step.RewardTerms)
		e.aside = append(e.aside, kept)
	} else {
		b.keep(slot, step)
	}
	return true, nil
}

func (o *origin) storeOf(step *msgs.Step) int {
	if o.allDemos || step.Source == msgs.SourceOperator || step.Source == msgs.SourceScripted ||
		step.Source == msgs.SourceImported {
		return demos
	}
	return fresh
}

// keep stores a step, for which there must be room.
func (b *Buffer) keep(slot uint32, step *msgs.Step) {
	e := &b.episodes[slot]
	which, bit := e.origin.storeOf(step), ref(0)
	if which == demos {
		bit = demoBit
	}
	s := &b.stores[which]
	e.held[which]++ // first, so that evicting the episode's only other step does not free it
	if which == fresh && s.held() == s.capacity {
		b.evict()
	}
	at, before := bit|ref(s.added), b.find(e.last)
	r := s.push()
	s.kept++
	*r = record{
		next: none, previous: none, reward: step.Reward, episode: slot,
		terminated: step.Terminated || step.Success && e.origin.goalIsTerminal,
		unchosen:   step.Source == msgs.SourceGuard, operated: step.Source == msgs.SourceOperator,
	}
	values := r.values(b.width())
	copy(values, step.Action)
	copy(values[b.action:], step.Observation)
	copy(values[b.action+b.observation:], step.Next)
	b.keepFrames(r, before, step, which)
	if step.Success {
		b.notePayment(e, at, step)
	}
	b.link(e, at, step)
	b.noteFeedback(e, r, at, step)
	e.rewards, e.rewarded = e.rewards+float64(step.Reward), e.rewarded || step.Reward != 0
	if e.mixed = e.mixed || which == fresh; !e.mixed {
		b.demonstrations = nil
	}
	for b.frameBytes > b.maxFrameBytes && b.stores[fresh].held() > 1 {
		b.evict()
	}
}

// link makes a step the last of its episode, unless it has come late.
func (b *Buffer) link(e *episode, at ref, step *msgs.Step) {
	e.success = e.success || step.Success && !e.denied
	if e.last == none || step.Sequence > e.sequence {
		if previous := b.find(e.last); previous != nil {
			previous.succeeded = false
			if !e.ended && step.Sequence == e.sequence+1 {
				previous.next, b.find(at).previous = at, e.last
			}
		}
		e.last, e.sequence, e.ended = at, step.Sequence, step.Terminated || step.Truncated
	}
	b.rewardSuccess(e)
}

// find returns a step, or nil for none and for one that has been evicted.
func (b *Buffer) find(at ref) *record {
	if at == none {
		return nil
	}
	return b.stores[at.store()].find(at.serial())
}

// slot returns an episode's place in b.episodes, and makes one if need be.
func (b *Buffer) slot(o *origin, id replaylog.EpisodeID) uint32 {
	slot, known := o.slots[id]
	if known {
		return slot
	}
	if n := len(b.free); n > 0 {
		slot, b.free = b.free[n-1], b.free[:n-1]
	} else {
		slot, b.episodes = uint32(len(b.episodes)), append(b.episodes, episode{})
	}
	o.slots[id], b.episodes[slot] = slot, episode{origin: o, id: id, last: none}
	return slot
}

// evict forgets the oldest step of new experience.
func (b *Buffer) evict() {
	r := b.stores[fresh].find(b.stores[fresh].oldest)
	b.stores[fresh].oldest++
	b.dropFrames(r)
	e := &b.episodes[r.episode]
	if !e.discarded {
		b.stores[fresh].kept--
	}
	if b.ratings.indexed {
		e.steps[fresh] = e.steps[fresh][1:]
	}
	// A discarded episode keeps its slot, because more of its steps may yet come.
	if e.held[fresh]--; e.held == [2]int{} && !e.discarded {
		delete(e.origin.slots, e.id)
		b.free = append(b.free, r.episode)
		b.ratings.stale = b.ratings.stale || e.verdict != 0
	}
}
