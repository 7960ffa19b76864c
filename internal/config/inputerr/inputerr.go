// Package inputerr marks the errors that a user can mend by changing a file, a flag or a name.
// The command line exits with 2 for them, and with 1 for all others.
package inputerr

import (
	"errors"
	"fmt"
)

type marked struct{ error }

func (m marked) Unwrap() error { return m.error }

// Errorf is fmt.Errorf for bad input.
func Errorf(format string, args ...any) error { return marked{fmt.Errorf(format, args...)} }

// Mark marks err as bad input. It returns nil for nil.
func Mark(err error) error {
	if err == nil {
		return nil
	}
	return marked{err}
}

// Is reports whether err, or any error that it wraps, is marked.
func Is(err error) bool { return errors.As(err, new(marked)) }
