package nodes

import (
	"sync/atomic"

	"github.com/stride-rl/stride/msgs"
)

// mailbox passes copies of messages to another goroutine, in slots that it uses again and again.
// One goroutine at a time may put.
type mailbox[T any] struct {
	waiting, spare chan *T
	pixels         *atomic.Int64 // bytes of frames in the slots that wait or are being read
}

func newMailbox[T any](capacity int) mailbox[T] {
	// Two more slots than can wait: one being filled and one being read.
	return mailbox[T]{waiting: make(chan *T, capacity), spare: make(chan *T, capacity+2), pixels: new(atomic.Int64)}
}

func (m mailbox[T]) full() bool {
	return len(m.waiting) == cap(m.waiting) || m.pixels.Load() >= 2*QueueBytes
}

// behind reports whether the backlog has reached a limit.
func (m mailbox[T]) behind() bool {
	return len(m.waiting) >= QueueLimit || m.pixels.Load() >= QueueBytes
}

// put adds a copy of message. It never waits: it drops the oldest instead, and says so.
func (m mailbox[T]) put(message *T) (dropped bool) {
	var slot *T
	if m.full() {
		if slot = poll(m.waiting); slot != nil {
			dropped = true
			m.pixels.Add(-pixelBytes(slot))
		}
	}
	if slot == nil {
		slot = poll(m.spare)
	}
	if slot == nil {
		slot = new(T)
	}
	copyMessage(slot, message)
	m.pixels.Add(pixelBytes(slot))
	m.waiting <- slot
	return dropped
}

// recycle takes back a slot that has been read.
func (m mailbox[T]) recycle(slot *T) {
	m.pixels.Add(-pixelBytes(slot))
	m.keepSpare(slot)
}

// keepSpare lets go of a slot's frames, and keeps the rest of its memory.
func (m mailbox[T]) keepSpare(slot *T) {
	own, shared := framesOf(slot)
	clear(own)
	clear(shared)
	select {
	case m.spare <- slot:
	default:
	}
}

// framesOf returns a message's frames: its own, and those that it shares with the message before.
func framesOf(message any) (own, shared []msgs.Frame) {
	switch m := message.(type) {
	case *msgs.Step:
		return m.NextFrames, m.Frames
	case *msgs.Observation:
		return m.Frames, nil
	}
	return nil, nil
}

func pixelBytes(message any) (total int64) {
	own, _ := framesOf(message)
	for _, frame := range own {
		total += int64(len(frame.Pixels()))
	}
	return total
}

func poll[T any](slots chan *T) *T {
	select {
	case slot := <-slots:
		return slot
	default:
		return nil
	}
}
