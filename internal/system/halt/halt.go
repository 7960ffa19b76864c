// Package halt makes every robot of this process safe, before a signal suspends or kills it.
package halt

import (
	"context"
	"fmt"
	"sync"
	"time"
)

const (
	// patience bounds the wait: a process that hangs must still obey the signal.
	patience = 2 * time.Second
	// settle lets a transport's own goroutines write what they were given.
	settle = 100 * time.Millisecond
)

// ErrTerminated is the cause of a context that SIGTERM or SIGHUP ended, rather than a person's Ctrl-C.
var ErrTerminated = fmt.Errorf("terminated: %w", context.Canceled)

// Hook stops robots for a cause, and returns when they have been told. An empty cause says that the
// process runs again.
type Hook func(ctx context.Context, cause string)

var hooks sync.Map // its keys are *Hook

// Register adds a hook, until remove is called.
func Register(hook Hook) (remove func()) {
	hooks.Store(&hook, nil)
	return func() { hooks.Delete(&hook) }
}

// All calls every hook at once, and waits for them. Call resume if the process lives on.
func All(cause string) (resume func()) {
	if call(cause) {
		time.Sleep(settle)
	}
	return func() { call("") }
}

func call(cause string) (called bool) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var calls sync.WaitGroup
	for hook := range hooks.Range {
		called = true
		calls.Go(func() { (*hook.(*Hook))(ctx, cause) })
	}
	go func() {
		calls.Wait()
		cancel()
	}()
	<-ctx.Done()
	return called
}
