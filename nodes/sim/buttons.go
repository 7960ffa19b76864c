package sim

import (
	"sync"

	"github.com/stride-rl/stride/msgs"
)

// buttons holds what an operator has asked for since the tick last looked.
type buttons struct {
	mu          sync.Mutex
	end         ending
	start, redo bool
	episode     uint64 // to redo
}

// ending says which episodes to cut short.
type ending struct {
	all, one bool
	episode  uint64 // the one
}

// cuts spares an episode that has no step yet: the request was made during the one before.
func (e ending) cuts(in *instance) bool {
	return in.sequence > 0 && (e.all || e.one && e.episode == in.episode)
}

func (b *buttons) onEnd(request *msgs.EndEpisode) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if request.Only {
		b.end.one, b.end.episode = true, request.Episode
	} else {
		b.end.all = true
	}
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

// take returns what one of the buttons asks for, and forgets it.
func take[T any](b *buttons, button *T) (pressed T) {
	b.mu.Lock()
	defer b.mu.Unlock()
	pressed, *button = *button, pressed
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
	switch {
	case !in.again.known:
	case in.over || in.sequence == 0:
		in.over, b.end = true, ending{} // there is nothing left to cut short
	default:
		b.end.all = true // again, if the request was taken at a first step
	}
}
