package dashboard

import (
	"errors"
	"io/fs"
	"maps"
	"net/http"
	"slices"
	"sync"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// maxPoints bounds a curve. Beyond it, every other line is let go.
const maxPoints = 600

// curves keeps the learner's metrics, by kind.
type curves struct {
	mu      sync.Mutex
	kinds   map[string]*curve
	changes int
}

// curve holds every stride-th line, and the newest.
type curve struct {
	lines        []msgs.Metrics
	newest       msgs.Metrics
	stride, seen int
}

func (c *curves) add(lent *msgs.Metrics) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(nodes.Clone(lent))
	return nil
}

func (c *curves) put(line msgs.Metrics) {
	maps.DeleteFunc(line.Values, func(_ string, value float64) bool { return !finite.Is(value) })
	if c.kinds == nil {
		c.kinds = map[string]*curve{}
	}
	k := c.kinds[line.Kind]
	if k == nil {
		k = &curve{stride: 1}
		c.kinds[line.Kind] = k
	}
	// A learner that resumes goes back to its checkpoint.
	k.lines = slices.DeleteFunc(k.lines, func(old msgs.Metrics) bool { return !before(old, line) })
	if k.seen%k.stride == 0 {
		k.lines = append(k.lines, line)
	}
	if len(k.lines) > maxPoints {
		for i := 0; 2*i < len(k.lines); i++ {
			k.lines[i] = k.lines[2*i]
		}
		k.lines, k.stride = k.lines[:(len(k.lines)+1)/2], 2*k.stride
	}
	k.newest = line
	k.seen++
	c.changes++
}

func before(a, b msgs.Metrics) bool { return a.Steps+a.Updates < b.Steps+b.Updates }

func (k *curve) all() []msgs.Metrics {
	lines := slices.Clone(k.lines)
	if len(lines) == 0 || before(lines[len(lines)-1], k.newest) {
		lines = append(lines, k.newest)
	}
	return lines
}

// load puts a run folder's lines ahead of those that have come meanwhile.
func (c *curves) load(dir string) error {
	if dir == "" {
		return nil
	}
	lines, err := runfolder.ReadMetrics(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, k := range c.kinds {
		lines = append(lines, k.all()...)
	}
	c.kinds = nil
	for _, line := range lines {
		c.put(line)
	}
	return err
}

func (c *curves) edition() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.changes
}

func (c *curves) newest() (lines []msgs.Metrics) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, k := range c.kinds {
		lines = append(lines, k.newest)
	}
	return lines
}

func (c *curves) serve(*http.Request) (any, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	kinds := map[string][]msgs.Metrics{}
	for kind, k := range c.kinds {
		kinds[kind] = k.all()
	}
	return kinds, nil
}
