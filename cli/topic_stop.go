package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/nodes"
)

const (
	// confirmWithin is how long a graph that is known to run may take to confirm a stop.
	confirmWithin = 5 * time.Second
	// listenFor is the wait for graphs that a broker does not list, or lists as offline.
	listenFor = time.Second
)

// stopping gives one stop to many graphs at once, so that one which hangs delays no other.
type stopping struct {
	*session
	order  console.Request
	asking sync.WaitGroup

	mu       sync.Mutex
	failures map[string]error // nil for a graph that has confirmed
	stopped  int              // topics
	brief    bool             // there is one graph, so a line need not name it
}

// stop presses the e-stop of, or disarms, every graph that the flags allow.
func (f *reachFlags) stop(s *session, order console.Request) error {
	all := &stopping{session: s, order: order, failures: map[string]error{}}
	if f.Broker == "" {
		return f.with(s, func(graphs []console.Graph) error {
			all.tellAll(graphs)
			return all.outcome()
		})
	}
	remote, err := f.dial(s)
	if err != nil {
		return err
	}
	defer remote.Close()
	if f.Graph != "" {
		all.tellAll([]console.Graph{remote.Graph(f.Graph)})
		return all.outcome()
	}
	all.tellAll(remote.Graphs())
	err = all.tellUnlisted(remote)
	if all.asking.Wait(); err == nil && len(all.failures) == 0 {
		return fmt.Errorf("no graph is running; %s", hintConsole)
	}
	return errors.Join(err, all.outcome())
}

func (s *stopping) tellAll(graphs []console.Graph) {
	s.brief = len(graphs) == 1
	for _, g := range graphs {
		s.tell(g)
	}
}

// tell starts to stop a graph, unless that is under way.
func (s *stopping) tell(g console.Graph) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, told := s.failures[g.Name()]; told {
		return
	}
	s.failures[g.Name()] = nil
	s.asking.Go(func() {
		ctx, cancel := context.WithTimeout(s.ctx, confirmWithin)
		defer cancel()
		topics, err := console.Stop(ctx, g, s.order)
		for _, topic := range topics {
			err = errors.Join(err, s.confirm(ctx, g, topic))
		}
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("no answer within %v; it may be suspended, or cut off", confirmWithin)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.failures[g.Name()] = err
	})
}

func (s *stopping) confirm(ctx context.Context, g console.Graph, topic string) error {
	line := "pressed " + topic + " of graph " + g.Name()
	if path.Base(s.order.Name) == nodes.ArmTopic.Name {
		if err := confirmArming(ctx, g, topic, false); err != nil {
			return err
		}
		if line = "disarmed"; !s.brief || topic != fullName(s.order.Name) {
			line += " " + topic + " of graph " + g.Name()
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopped++
	return s.printf("%s\n", line)
}

// tellUnlisted stops the graphs that the broker is wrong about. Those of an older release hear no
// broadcast, so each offline one is also asked by name.
func (s *stopping) tellUnlisted(remote *console.Remote) error {
	ctx, cancel := context.WithTimeout(s.ctx, listenFor)
	defer cancel()
	offline := remote.Offline()
	var probing sync.WaitGroup
	for _, g := range offline {
		probing.Go(func() {
			if _, err := console.Stop(ctx, g, s.order); !errors.Is(err, context.DeadlineExceeded) {
				s.tell(g)
			}
		})
	}
	err := remote.Broadcast(ctx, s.order, s.tell)
	probing.Wait()
	s.asking.Wait()
	silent := slices.DeleteFunc(graphNames(offline), func(name string) bool {
		_, told := s.failures[name]
		return told
	})
	if len(silent) > 0 {
		s.log.Warn("offline graphs did not confirm the stop: they have ended, or run on without the broker",
			"graphs", strings.Join(silent, ", "))
	}
	return err
}

// outcome waits for the graphs, and names those that did not confirm.
func (s *stopping) outcome() (err error) {
	s.asking.Wait()
	for _, name := range slices.Sorted(maps.Keys(s.failures)) {
		if failure := s.failures[name]; failure != nil {
			err = errors.Join(err, fmt.Errorf("graph %s did not confirm the stop: %w", name, failure))
		}
	}
	switch {
	case err != nil || s.stopped > 0:
		return err
	case s.order.Name == nodes.EStopTopic.Name:
		return errors.New("no running graph has an e-stop")
	}
	return inputerr.Errorf("no running graph has %s", fullName(s.order.Name))
}
