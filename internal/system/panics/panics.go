// Package panics keeps a panic on a goroutine of ours from ending the process, and with it a run that
// could still be saved.
package panics

import (
	"fmt"
	"runtime/debug"
)

// Catch must be deferred itself. It turns a panic into an error that has the stack.
func Catch(err *error) {
	if cause := recover(); cause != nil {
		*err = describe("panic", cause)
	}
}

// CatchIn is Catch for one of many numbered things, such as episodes, which the error names.
func CatchIn(thing string, number int, err *error) {
	if cause := recover(); cause != nil {
		*err = describe(fmt.Sprintf("panic in %s %d", thing, number), cause)
	}
}

func describe(what string, cause any) error {
	return fmt.Errorf("%s: %v\n%s", what, cause, debug.Stack())
}
