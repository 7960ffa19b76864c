// Package video finds the user's ffmpeg, and reads and writes videos with it.
package video

import (
	"os/exec"
	"regexp"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// FFmpeg returns the path of the program, or says how to get it.
func FFmpeg() (string, error) {
	path, err := exec.LookPath("ffmpeg")
	if err != nil {
		return "", inputerr.Errorf("there is no ffmpeg on PATH; install it, as with `apt install ffmpeg` " +
			"or `brew install ffmpeg`")
	}
	return path, nil
}

// Complaints keeps the end of what ffmpeg writes to its standard error.
type Complaints struct {
	mu   sync.Mutex
	tail []byte
}

// Write never fails.
func (c *Complaints) Write(p []byte) (int, error) {
	const kept = 4096
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tail = append(c.tail, p...)
	c.tail = c.tail[max(len(c.tail)-kept, 0):]
	return len(p), nil
}

var (
	login   = regexp.MustCompile(`://\S*@`)
	query   = regexp.MustCompile(`(://[^\s?]*)\?\S*[^\s:]`)
	address = regexp.MustCompile(` @ (0x)?[0-9a-f]+\]`)
)

// String gives the last few lines as one. It leaves out the parts of a URL that may hold a password, and memory
// addresses, which would make each failure look new.
func (c *Complaints) String() string {
	const shown = 3
	c.mu.Lock()
	defer c.mu.Unlock()
	text := query.ReplaceAllString(login.ReplaceAllString(string(c.tail), "://"), "$1")
	text = address.ReplaceAllString(text, "]")
	lines := strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
	return strings.Join(lines[max(len(lines)-shown, 0):], "; ")
}
