package checkup

import (
	"context"
	"log/slog"
	"sync"
)

// signal is a log that only waits for one message.
type signal struct {
	message string
	given   chan struct{}
	once    sync.Once
}

func newSignal(message string) *signal { return &signal{message: message, given: make(chan struct{})} }

func (s *signal) logger() *slog.Logger                     { return slog.New(s) }
func (s *signal) Enabled(context.Context, slog.Level) bool { return true }
func (s *signal) WithAttrs([]slog.Attr) slog.Handler       { return s }
func (s *signal) WithGroup(string) slog.Handler            { return s }

func (s *signal) Handle(_ context.Context, record slog.Record) error {
	if record.Message == s.message {
		s.once.Do(func() { close(s.given) })
	}
	return nil
}
