package replaybuffer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"unsafe"

	"github.com/stride-rl/stride/msgs"
)

// DefaultFrameBytes is the FrameBytes where none is given.
const DefaultFrameBytes = 2 << 30

// frameRef is what a step holds of a frame. After its values it has one for each camera, and then one for each
// camera's next frame.
type frameRef struct {
	slot uint32
	age  float32
}

func (b *Buffer) frameRefs(r *record) []frameRef {
	if len(b.albums) == 0 {
		return nil
	}
	return unsafe.Slice((*frameRef)(unsafe.Add(unsafe.Pointer(r), recordSize+4*b.width())), 2*len(b.albums))
}

// album holds one camera's pictures. Each is there once, for as long as any step refers to it.
type album struct {
	slabs
	pictures []storedPicture // by slot
	free     []uint32
}

type storedPicture struct {
	users        int32
	demonstrated bool // it stays for good, and is outside the budget
}

func (a *album) pixels(slot uint32) []byte { return a.from(uint64(slot))[:a.stride] }

// reserve makes sure that the next step and its frames have memory.
func (b *Buffer) reserve(which int) error {
	for i := range b.albums {
		const remedy = "load less data, use smaller frames, lower the replay node's frame_memory"
		if a := &b.albums[i]; len(a.free) < 2 {
			if err := a.reach(uint64(len(a.pictures)+1), "frames", remedy); err != nil {
				return err
			}
		}
	}
	return b.stores[which].reserve()
}

// keepFrames stores a step's pictures, except those that the step before it, if any, already has.
func (b *Buffer) keepFrames(r, before *record, step *msgs.Step, which int) {
	refs, cameras := b.frameRefs(r), len(b.albums)
	for camera := range b.albums {
		a := &b.albums[camera]
		slot, known := uint32(0), before != nil
		if known {
			slot = b.frameRefs(before)[cameras+camera].slot
		}
		for side, frame := range [...]msgs.Frame{step.Frames[camera], step.NextFrames[camera]} {
			if !known || !bytes.Equal(a.pixels(slot), frame.Pixels()) {
				slot, known = b.addPicture(a, frame), true
			}
			p := &a.pictures[slot]
			if p.users++; which == demos && !p.demonstrated {
				p.demonstrated = true
				b.frameBytes -= int64(a.stride)
			}
			refs[side*cameras+camera] = frameRef{slot, float32(frame.Age.Seconds())}
		}
	}
}

func (b *Buffer) addPicture(a *album, frame msgs.Frame) (slot uint32) {
	if n := len(a.free); n > 0 {
		slot, a.free = a.free[n-1], a.free[:n-1]
	} else {
		slot, a.pictures = uint32(len(a.pictures)), append(a.pictures, storedPicture{})
	}
	b.frameBytes += int64(a.stride)
	a.pictures[slot] = storedPicture{}
	copy(a.pixels(slot), frame.Pixels())
	return slot
}

func (b *Buffer) dropFrames(r *record) {
	for i, ref := range b.frameRefs(r) {
		a := &b.albums[i%len(b.albums)]
		if a.pictures[ref.slot].users--; a.pictures[ref.slot].users == 0 {
			a.free = append(a.free, ref.slot)
			b.frameBytes -= int64(a.stride)
		}
	}
}

func (b *Buffer) releaseFrames() (err error) {
	for i := range b.albums {
		a := &b.albums[i]
		a.pictures, a.free, err = nil, nil, errors.Join(err, a.unmap())
	}
	b.frameBytes = 0
	return err
}

// fillFrames writes the frames of each row's step and of those before it, as history does its observations.
// With next, the step's next frames come first.
func (b *Buffer) fillFrames(batches []msgs.FrameBatch, next bool) {
	for camera, batch := range batches {
		a, history := &b.albums[camera], len(batch.Ages)/len(b.rows)
		for i, row := range b.rows {
			r := row.last
			for at := i * history; at < (i+1)*history; at++ {
				ref := b.frameRefs(r)[camera]
				if next && at == i*history {
					ref = b.frameRefs(r)[len(b.albums)+camera]
				} else {
					r = cmp.Or(b.find(r.previous), r)
				}
				copy(batch.Pixels[at*a.stride:], a.pixels(ref.slot))
				batch.Ages[at] = ref.age
			}
		}
	}
}

func (b *Buffer) checkFrames(batch *msgs.Batch) error {
	frames := batch.Rows * max(batch.History, 1)
	for _, batches := range [...][]msgs.FrameBatch{batch.Frames, batch.NextFrames} {
		fits := len(batches) == 0 || len(batches) == len(b.albums)
		for i, f := range batches {
			fits = fits && len(f.Pixels) == frames*b.albums[i].stride && len(f.Ages) == frames
		}
		if !fits {
			return fmt.Errorf("a batch's frames were not made for %v", b.spec.Cameras)
		}
	}
	return nil
}
