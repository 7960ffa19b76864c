package methods

import (
	"hash/maphash"

	"github.com/stride-rl/stride/internal/compute/pixels"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies"
	"github.com/stride-rl/stride/policies/internal/resnet"
)

const (
	// trunkRows is how many pictures the trunk takes at once, which lets threads share them.
	trunkRows = 4
	// mostMapBytes bounds the kept maps. Each has about two thirds of its picture's bytes, so this is enough for
	// replay's default frame_memory and as much again in demonstrations.
	mostMapBytes = 3 << 30
)

// frozenTrunk computes a picture's map of features once, and keeps it.
type frozenTrunk struct {
	*resnet.Trunk
	device   *nn.Device
	store    *nn.Store
	programs map[[2]int]*nn.Program // by a camera's width and height

	// maps are keyed by a hash of the pixels, so a picture is known whichever replay or rollout it comes from.
	maps     map[uint64][]float32
	seed     maphash.Seed
	bytes    int
	computed int // pictures
}

// openTrunk readies the trunk of a frozen encoder: the parent's or the teacher's, or else the default.
func (l *Learner) openTrunk() (err error) {
	frame := &l.state.Frame
	if frame.Encoder != policies.EncoderResNet18 {
		return nil
	}
	t := &frozenTrunk{
		device:   l.setup.Device,
		store:    nn.NewStore(0),
		programs: map[[2]int]*nn.Program{},
		maps:     map[uint64][]float32{},
		seed:     maphash.MakeSeed(),
	}
	if frame.Trunk == "" {
		t.Trunk, err = resnet.Default()
	} else {
		t.Trunk, err = resnet.Find(frame.Trunk)
	}
	if err != nil {
		return err
	}
	frame.Trunk, l.trunk = t.ID, t
	return t.store.Set(t.Tensors)
}

// fill writes the maps of some pictures, one after another.
func (t *frozenTrunk) fill(maps []float32, camera msgs.Camera, pictures [][]byte) error {
	size, keys := len(maps)/len(pictures), make([]uint64, len(pictures))
	t.makeRoom(4 * len(maps))
	var unknown []int
	for i, picture := range pictures {
		keys[i] = maphash.Bytes(t.seed, picture) + uint64(camera.Width)
		if _, found := t.maps[keys[i]]; !found {
			t.maps[keys[i]], unknown = make([]float32, size), append(unknown, i)
			t.bytes += 4 * size
		}
	}
	for ; len(unknown) > 0; unknown = unknown[min(trunkRows, len(unknown)):] {
		program, err := t.program(camera)
		if err != nil {
			return err
		}
		group := unknown[:min(trunkRows, len(unknown))]
		for row, i := range group {
			pixels.Stack(program.Input("pictures")[row*camera.Size():][:camera.Size()], camera, 0, pictures[i], 0, 0)
		}
		if err := program.Run(); err != nil {
			return err
		}
		for row, i := range group {
			copy(t.maps[keys[i]], program.Output("maps")[row*size:])
		}
		t.computed += len(group)
	}
	for i, key := range keys {
		copy(maps[i*size:], t.maps[key])
	}
	return nil
}

// makeRoom forgets maps at random. That changes no result, since they are computed again.
func (t *frozenTrunk) makeRoom(bytes int) {
	for key, kept := range t.maps {
		if t.bytes+bytes <= mostMapBytes {
			return
		}
		t.bytes -= 4 * len(kept)
		delete(t.maps, key)
	}
}

func (t *frozenTrunk) program(c msgs.Camera) (p *nn.Program, err error) {
	size := [2]int{c.Width, c.Height}
	if p = t.programs[size]; p != nil {
		return p, nil
	}
	if p, err = t.device.Compile(t.store, func(b *nn.Builder) {
		b.Output("maps", t.Apply(b, b.Input("pictures", trunkRows, c.Height, c.Width, 3)))
	}); err == nil {
		t.programs[size] = p
	}
	return p, err
}

func (t *frozenTrunk) close() {
	for _, p := range t.programs {
		p.Close()
	}
}
