package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"

	"golang.org/x/term"
)

// lineHandler logs for people: "12:00:01 warning: /guard: the message key=value".
type lineHandler struct {
	mu    *sync.Mutex
	out   io.Writer
	clear string // wipes a progress bar
	level slog.Level
	attrs []slog.Attr
}

func newLog(out io.Writer, level slog.Level) *slog.Logger {
	h := lineHandler{mu: new(sync.Mutex), out: out, level: level}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		h.clear = "\r\x1b[K"
	}
	return slog.New(h)
}

func (h lineHandler) Enabled(_ context.Context, level slog.Level) bool { return level >= h.level }
func (h lineHandler) WithGroup(string) slog.Handler                    { return h }

func (h lineHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	h.attrs = slices.Concat(h.attrs, attrs)
	return h
}

var levelWords = map[slog.Level]string{slog.LevelWarn: "warning: ", slog.LevelError: "error: "}

func (h lineHandler) Handle(_ context.Context, record slog.Record) error {
	var node, details string
	for _, attr := range slices.AppendSeq(slices.Clone(h.attrs), record.Attrs) {
		value := attr.Value.Resolve().String()
		switch {
		case attr.Key == "node":
			node = strings.TrimPrefix(value, "/") + ": "
		case attr.Key == "stack":
			details += "\n" + value
		case value == "" || strings.ContainsAny(value, " \n\"\x1b"):
			details += fmt.Sprintf(" %s=%q", attr.Key, value)
		default:
			details += " " + attr.Key + "=" + value
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	clock := record.Time.Format("15:04:05")
	level := levelWords[record.Level]
	_, err := fmt.Fprintf(h.out, "%s%s %s%s%s%s\n", h.clear, clock, level, node, record.Message, details)
	return err
}
