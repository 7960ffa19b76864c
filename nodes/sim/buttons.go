package sim

import (
	"sync"

	"github.com/stride-rl/stride/msgs"
)

// buttons holds what an operator has asked for since the tick last looked.
type buttons struct {
	mu         sync.Mutex
	end, start bool
	redo       bool
	episode    uint64 // to redo
}

func (b *buttons) onEnd(request *msgs.EndEpisode) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.end = true
	if request.Redo {
		b.redo, b.episode = true, request.Episode
	}
	return nil
}

func (b *buttons) onStart(*msgs.StartEpisode) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.start = true
	return nil
}

// take reports whether one of the buttons was pressed, and forgets it.
func (b *buttons) take(button *bool) (pressed bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	pressed, *button = *button, false
	return pressed
}

// planRedo makes an instance's next episode begin as the one that an operator wants to redo.
func (b *buttons) planRedo(in *instance) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.redo {
		return
	}
	b.redo = false
	switch b.episode {
	case in.episode:
		in.again = in.origin
	case in.before.episode:
		in.again = in.before
	}
	if in.again.known && (in.over || in.sequence == 0) {
		in.over, b.end = true, false // there is nothing left to cut short
	}
}
