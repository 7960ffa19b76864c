package critic

import "github.com/stride-rl/stride/internal/system/panics"

// background is one piece of work at a time, beside its owner. The zero value has none.
type background struct {
	done chan struct{} // nil with no work to wait for
	err  error
	// panicked is raised again on the owner's goroutine, where the graph turns it into the node's failure.
	panicked error
}

// start must not be called before wait has returned for the last work.
func (b *background) start(work func() error) {
	done := make(chan struct{})
	b.done = done
	go func() {
		defer close(done)
		defer panics.Catch(&b.panicked)
		b.err = work()
	}()
}

// finished reports whether wait would return at once.
func (b *background) finished() bool {
	select {
	case <-b.done:
		return true
	default:
		return b.done == nil
	}
}

// wait returns the work's error, once.
func (b *background) wait() error {
	if b.done == nil {
		return nil
	}
	<-b.done
	err, panicked := b.err, b.panicked
	if *b = (background{}); panicked != nil {
		panic(panicked)
	}
	return err
}
