package replaybuffer

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func specOf(observation, action int) msgs.Spec {
	return msgs.Spec{
		Observation: msgs.Fields{{Name: "state", Shape: []int{observation}, Type: msgs.Float32}},
		Action:      msgs.Fields{{Name: "action", Shape: []int{action}, Type: msgs.Float32}},
	}
}

var spec = specOf(2, 1)

func newBuffer(t testing.TB, spec msgs.Spec, options Options) *Buffer {
	b := New(spec, options)
	t.Cleanup(func() { must(0, b.Close()) })
	return b
}

// step makes a step whose observation says which it is.
func step(episode, sequence int, source msgs.Source) *msgs.Step {
	e, s := float32(episode), float32(sequence)
	return &msgs.Step{
		Episode: uint64(episode), Sequence: uint32(sequence), Source: source,
		Observation: []float32{e, s}, Action: []float32{100*e + s}, Next: []float32{e, s + 1}, Reward: s + 1,
	}
}

func addEpisode(b *Buffer, episode, length int, source msgs.Source) {
	for i := range length {
		s := step(episode, i, source)
		s.Truncated = i == length-1
		must(b.Add(s))
	}
}

func draw(b *Buffer, shape msgs.BatchShape, demoShare float64) *msgs.Batch {
	batch := msgs.NewBatch(b.spec, shape)
	must(0, b.Sample(batch, demoShare))
	return batch
}

func rowsByEpisode(b *Buffer, rows int, demoShare float64) map[float32]int {
	counts := map[float32]int{}
	batch := draw(b, msgs.BatchShape{Rows: rows, Chunk: 1, Horizon: 1}, demoShare)
	for row := range slices.Chunk(batch.Observation, 2) {
		counts[row[0]]++
	}
	return counts
}

func TestPlayDataDoesNotBootstrapFromTheGoal(t *testing.T) {
	dir, spec := t.TempDir(), specOf(2, 1)
	spec.Action[0].Low, spec.Action[0].High = []float32{0}, []float32{9}
	w := must(replaylog.Create(dir, replaylog.Header{Spec: spec, GoalIsTerminal: true}))
	for i := range 4 {
		s := step(0, i, msgs.SourceImported)
		s.Success, s.Truncated = i == 1, i == 3
		must(0, w.Step(s))
	}
	must(0, w.Close())
	b := newBuffer(t, spec, Options{})
	must(0, b.Load(must(replaylog.Open(dir))))

	batch := draw(b, msgs.BatchShape{Rows: 100, Chunk: 1, Horizon: 2, Gamma: 1}, 0)
	got := map[float32][2]float32{}
	for i, reward := range batch.Reward {
		got[batch.Observation[2*i+1]] = [2]float32{reward, batch.Discount[i]}
	}
	if diff := cmp.Diff(map[float32][2]float32{0: {3, 0}, 1: {2, 0}, 2: {7, 1}, 3: {4, 1}}, got); diff != "" {
		t.Error(diff)
	}
}

// model is the plainest statement of what a buffer holds.
type model struct {
	capacity int
	steps    map[[2]int]*msgs.Step
	ring     [][2]int
	discards map[int]bool
}

func (m *model) add(s *msgs.Step) {
	key := [2]int{int(s.Episode), int(s.Sequence)}
	if m.discards[key[0]] {
		return
	}
	if m.steps[key] = s; s.Source == msgs.SourcePolicy {
		if m.ring = append(m.ring, key); len(m.ring) > m.capacity {
			delete(m.steps, m.ring[0])
			m.ring = m.ring[1:]
		}
	}
}

func (m *model) row(episode, sequence int, shape msgs.BatchShape) (row []float32) {
	last := m.steps[[2]int{episode, sequence}]
	if last == nil || m.discards[episode] {
		return nil
	}
	reward, discount, open := float32(0), float32(1), true
	for k := range shape.Horizon {
		next := m.steps[[2]int{episode, sequence + k}]
		valid := float32(0)
		rescued := next != nil && k >= shape.Chunk &&
			last.Source == msgs.SourcePolicy && next.Source == msgs.SourceOperator
		if open = open && next != nil && !rescued; open {
			last, valid, reward, discount = next, 1, reward+discount*next.Reward, discount*shape.Gamma
		}
		if k < shape.Chunk {
			row = append(row, last.Action[0], valid)
		}
	}
	if last.Terminated {
		discount = 0
	}
	return append(append(row, reward, discount), last.Next...)
}

func (m *model) check(t *testing.T, b *Buffer, shape msgs.BatchShape) {
	kept := 0
	for key := range m.steps {
		if !m.discards[key[0]] {
			kept++
		}
	}
	if b.Len() != kept || b.Statistics().Steps != kept {
		t.Fatalf("the buffer has %d steps, want %d", b.Len(), kept)
	}
	if kept == 0 {
		return
	}
	batch := draw(b, shape, 0.5)
	for i := range shape.Rows {
		var got []float32
		for k := range shape.Chunk {
			got = append(got, batch.Action[i*shape.Chunk+k], batch.Valid[i*shape.Chunk+k])
		}
		got = append(got, batch.Reward[i], batch.Discount[i], batch.Next[2*i], batch.Next[2*i+1])
		if want := m.row(int(batch.Observation[2*i]), int(batch.Observation[2*i+1]), shape); !slices.Equal(got, want) {
			t.Fatalf("the row of %+v from %v is %v, want %v", shape, batch.Observation[2*i:2*i+2], got, want)
		}
	}
}

// Several robots interleave, with takeovers, lost steps, repeats, discards and eviction.
func TestRowsMatchAModel(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := &model{capacity: 1 + random.IntN(40), steps: map[[2]int]*msgs.Step{}, discards: map[int]bool{}}
		b := newBuffer(t, spec, Options{Capacity: m.capacity, Seed: seed})
		running, episodes := [][2]int{{0, 0}, {1, 0}, {2, 0}}, 3
		var sent []*msgs.Step
		for range 200 {
			r := &running[random.IntN(len(running))]
			s := step(r[0], r[1], msgs.Source(random.IntN(5)/4))
			s.Terminated, s.Truncated = random.IntN(20) == 0, random.IntN(20) == 0
			if r[1]++; s.Terminated || s.Truncated {
				*r, episodes = [2]int{episodes, 0}, episodes+1
			}
			if random.IntN(15) == 0 {
				continue
			}
			m.add(s)
			if sent = append(sent, s); !must(b.Add(s)) || must(b.Add(sent[random.IntN(len(sent))])) {
				t.Fatal("a new step was dropped, or a repeat was kept")
			}
			if episode := random.IntN(episodes); random.IntN(40) == 0 {
				m.discards[episode] = true
				must(0, b.Mark(msgs.Mark{Episode: uint64(episode), Verdict: msgs.VerdictDiscard}))
			}
			chunk := 1 + random.IntN(4)
			m.check(t, b, msgs.BatchShape{Rows: 8, Chunk: chunk, Horizon: chunk + random.IntN(4), Gamma: 0.5})
		}
	}
}

func TestSeenInAnyOrder(t *testing.T) {
	var seen Seen
	order := rand.New(rand.NewPCG(1, 1)).Perm(400)
	for pass := range 2 {
		for _, i := range order {
			s := &msgs.Step{
				Robot:     fmt.Sprint(i % 2),
				Episode:   uint64(i / 20),
				Sequence:  uint32(i % 20 / 2),
				Truncated: i%20 >= 18,
			}
			if seen.Add(s) != (pass == 0) {
				t.Fatalf("pass %d misjudged %+v", pass, s)
			}
		}
	}
	if spans := *seen.robots["0"]; len(spans) != 1 {
		t.Errorf("whole episodes left the spans %v", spans)
	}
}

func TestMixing(t *testing.T) {
	b := newBuffer(t, spec, Options{Capacity: 90})
	if err := b.Sample(msgs.NewBatch(spec, msgs.BatchShape{Rows: 1, Chunk: 1}), 0); !errors.Is(err, ErrEmpty) {
		t.Errorf("an empty buffer gave %v", err)
	}
	addEpisode(b, 0, 10, msgs.SourceScripted)
	if got := rowsByEpisode(b, 100, 0.25); got[0] != 100 {
		t.Errorf("with only demonstrations: %v", got)
	}
	addEpisode(b, 1, 500, msgs.SourcePolicy)
	if got := rowsByEpisode(b, 100, 0.25); got[0] != 25 {
		t.Errorf("a share of 0.25 gave %v", got)
	}
	if got := rowsByEpisode(b, 10000, 0); got[0] < 900 || got[0] > 1100 {
		t.Errorf("uniform over 10 and 90 steps gave %v", got)
	}
	if got := b.Demonstrations(); got != (Demonstrations{Episodes: 1, Steps: 10, Return: 55}) {
		t.Errorf("the demonstrations are %+v", got)
	}
	shape := msgs.BatchShape{Rows: 50, Chunk: 2, Horizon: 3, Gamma: 0.9}
	b.Seed(7)
	first, second := draw(b, shape, 0.5), draw(b, shape, 0.5)
	if b.Seed(7); !cmp.Equal(first, draw(b, shape, 0.5)) || cmp.Equal(first, second) {
		t.Error("batches do not follow the seed")
	}
}

func TestASuccessMarkPaysOnlyWithoutRewards(t *testing.T) {
	for _, noRewards := range []bool{false, true} {
		for markAt := range 4 {
			b := newBuffer(t, spec, Options{NoRewards: noRewards})
			for i := range 4 {
				if i == markAt {
					must(0, b.Mark(msgs.Mark{Verdict: msgs.VerdictSuccess}))
				}
				if s := step(0, i, msgs.SourceOperator); i < 3 {
					s.Reward, s.Truncated = 0, i == 2
					must(b.Add(s))
				}
			}
			batch := draw(b, msgs.BatchShape{Rows: 30, Chunk: 1, Horizon: 1, Gamma: 1}, 0)
			for i, reward := range batch.Reward {
				step := batch.Observation[2*i+1]
				rewarded := noRewards && step == 2
				if (reward == 1) != rewarded || (batch.Discount[i] == 0) != rewarded {
					t.Fatalf("no rewards %v, mark before step %d: step %v has reward %v",
						noRewards, markAt, step, reward)
				}
			}
		}
	}
}

func TestStatistics(t *testing.T) {
	b := newBuffer(t, spec, Options{})
	addEpisode(b, 1e6, 2, msgs.SourcePolicy)
	addEpisode(b, 1e6+2, 2, msgs.SourceOperator)
	broken := step(5, 0, msgs.SourcePolicy)
	broken.Next[1] = float32(math.NaN())
	must(b.Add(broken))
	want := msgs.Statistics{
		Steps: 4, ObservationMean: []float32{1e6 + 1, 0.5}, ObservationStd: []float32{1, 0.5},
		RewardMean: 1.5, RewardStd: 0.5, RewardMin: 1, RewardMax: 2,
	}
	if diff := cmp.Diff(want, b.Statistics()); diff != "" || b.Counts().NotFinite != 1 {
		t.Error(diff, b.Counts())
	}
}

type oneStep replaylog.Header

func (o oneStep) Header() replaylog.Header { return replaylog.Header(o) }

func (o oneStep) Read(onStep func(*msgs.Step) error, _ func(msgs.Mark) error) error {
	return onStep(&msgs.Step{Observation: []float32{1, 2, 3}, Action: []float32{4}, Next: []float32{5, 6, 7}})
}

// recorded is a data set of the given steps.
type recorded []*msgs.Step

func (recorded) Header() replaylog.Header { return replaylog.Header{Spec: spec} }

func (r recorded) Read(onStep func(*msgs.Step) error, _ func(msgs.Mark) error) (err error) {
	for _, s := range r {
		err = errors.Join(err, onStep(s))
	}
	return err
}

func TestTheGuardsStepsAreNotToBeCloned(t *testing.T) {
	steps := recorded{step(0, 0, msgs.SourceOperator), step(0, 1, msgs.SourceGuard), step(0, 2, msgs.SourceOperator)}
	loaded, live := newBuffer(t, spec, Options{}), newBuffer(t, spec, Options{})
	must(0, loaded.Load(steps))
	must(0, live.Resume(steps))
	for _, b := range []*Buffer{loaded, live} {
		batch, got := draw(b, msgs.BatchShape{Rows: 64, Chunk: 2, Horizon: 2, Gamma: 1}, 0), map[float32][3]float32{}
		for i, reward := range batch.Reward {
			got[batch.Action[2*i]] = [3]float32{batch.Valid[2*i], batch.Valid[2*i+1], reward}
		}
		// Their rewards still count: an operator often lets go before marking a success.
		if diff := cmp.Diff(map[float32][3]float32{0: {1, 0, 3}, 1: {0, 1, 5}, 2: {1, 0, 3}}, got); diff != "" {
			t.Errorf("flags and reward, by first action (-want +got):\n%s", diff)
		}
	}
}

func TestLoadBindsByName(t *testing.T) {
	robot, data := specOf(2, 1), specOf(3, 1)
	robot.Observation[0].Names = []string{"wrist", "elbow"}
	data.Observation[0].Names = []string{"elbow", "spare", "wrist"}
	b := newBuffer(t, robot, Options{})
	must(0, b.Load(oneStep{Spec: data}))
	must(0, b.Load(oneStep{Spec: data, NoRewards: true}))
	must(b.Add(step(0, 0, msgs.SourcePolicy)))
	if got := b.Counts(); got != (Counts{Demonstrations: 2, Experience: 1, Unrewarded: 1}) {
		t.Errorf("three origins with the same episode number gave %+v", got)
	}
	batch := draw(b, msgs.BatchShape{Rows: 1, Chunk: 1, Horizon: 1}, 1)
	if got := fmt.Sprint(batch.Observation, batch.Next); got != "[3 1] [7 5]" {
		t.Errorf("got %s", got)
	}
	data.Observation[0].Shape, data.Observation[0].Names = []int{1}, []string{"elbow"}
	if err := b.Load(oneStep{Spec: data}); err == nil || !strings.Contains(err.Error(), `lacks ["state.wrist"]`) {
		t.Errorf("got %v", err)
	}
}

// filler adds steps from eight interleaved environments, in episodes of the given length.
func filler(b *Buffer, length int) func(steps int) {
	s := &msgs.Step{
		Observation: make([]float32, b.observation),
		Action:      make([]float32, b.action),
		Next:        make([]float32, b.observation),
	}
	added := 0
	return func(steps int) {
		for range steps {
			tick := added / 8
			s.Episode = uint64(tick/length*8 + added%8)
			s.Sequence = uint32(tick % length)
			s.Truncated = tick%length == length-1
			s.Observation[0] = float32(added)
			must(b.Add(s))
			added++
		}
	}
}

func TestMemoryIsFlatOnceFull(t *testing.T) {
	wide := specOf(5000, 1) // so that the ring spans slabs
	b := newBuffer(t, wide, Options{Capacity: 600})
	fill, batch := filler(b, 3), msgs.NewBatch(wide, msgs.BatchShape{Rows: 16, Chunk: 2, Horizon: 3})
	fill(1200)
	size := func() string {
		return fmt.Sprint(len(b.stores[fresh].mapped), len(b.episodes), len(*b.live.seen.robots[""]))
	}
	before := size()
	allocs := testing.AllocsPerRun(49, func() {
		fill(24)
		must(0, b.Sample(batch, 0))
	})
	if allocs != 0 || size() != before || before[0] != '2' || b.Len() != 600 {
		t.Errorf("%v allocations; slabs, episodes and spans went from %s to %s", allocs, before, size())
	}
	for row := range slices.Chunk(batch.Observation, 5000) {
		if row[0] < 1800 {
			t.Errorf("step %v should have been evicted", row[0])
		}
	}
}

func BenchmarkSample(b *testing.B) {
	for _, steps := range []int{100_000, 1_000_000, 10_000_000} {
		b.Run(fmt.Sprint(steps), func(b *testing.B) {
			buffer := newBuffer(b, specOf(17, 6), Options{Capacity: steps})
			filler(buffer, 1000)(steps)
			for _, horizon := range []int{1, 5} {
				b.Run(fmt.Sprint("horizon=", horizon), func(b *testing.B) {
					shape := msgs.BatchShape{Rows: 256, Chunk: horizon, Horizon: horizon, Gamma: 0.99}
					batch := msgs.NewBatch(buffer.spec, shape)
					for b.Loop() {
						must(0, buffer.Sample(batch, 0))
					}
				})
			}
		})
	}
}

func BenchmarkAdd(b *testing.B) {
	fill := filler(newBuffer(b, specOf(17, 6), Options{}), 1000)
	for b.Loop() {
		fill(1)
	}
}
