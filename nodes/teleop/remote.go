package teleop

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/servo"
	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/transports"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/robotlink"
)

const (
	maxMessage = 1 << 16
	// patience is how long a topic may be silent at the start before the log asks why.
	patience = 5 * time.Second
)

// remote hears Joy, Twist and JointState messages through a transport. A nil one does nothing.
type remote struct {
	config    bridges.Config
	feeds     []*feed
	transport bridges.Transport
}

// feed is one topic. Its reader turns a message into what to tell the arbiter.
type feed struct {
	bridges.Topic
	read  func(*bridges.Message) (func(*arbiter, time.Time) []use, error)
	heard atomic.Bool
}

// findTransport returns the config's own transport, or else that of its robot file's leader or robot, or none.
func findTransport(s *nodes.Setup, c *Config) (bridges.Dialect, bridges.Config, error) {
	if c.File != "" {
		r, err := robotlink.Load(s, robotlink.Source{File: c.File, StandIn: c.StandIn}, robot.Options{})
		switch {
		case err != nil:
			return 0, nil, err
		case r.Leader != nil && len(c.Transport) > 0:
			const problem = "the node has one transport, which is the [leader] of %s"
			return 0, nil, tomlfile.KeyErrorf("transport", problem, c.File)
		case r.Leader != nil:
			c.Leader = "/joint_states"
			return bridges.ROS2, r.Leader, nil
		case len(c.Transport) == 0 && c.Joy+c.Twist != "":
			if _, direct := r.Transport().(*servo.Config); direct {
				return 0, nil, tomlfile.KeyErrorf("transport", "transport %s", neededForTopics)
			}
			return r.Dialect, r.Transport(), nil
		}
	}
	if len(c.Transport) == 0 {
		return 0, nil, nil
	}
	dialect, config, err := transports.Configure(c.Transport, ".")
	if err != nil {
		return 0, nil, &tomlfile.KeyError{Key: "transport", Err: err}
	}
	return dialect, config, nil
}

func newRemote(s *nodes.Setup, c *Config) (*remote, error) {
	dialect, config, err := findTransport(s, c)
	if config == nil {
		return nil, err
	}
	r, twist := &remote{config: config}, "geometry_msgs/Twist"
	if c.TwistStamped {
		twist += "Stamped"
	}
	for typeName, f := range map[string]*feed{
		"sensor_msgs/Joy": {
			Topic: bridges.Topic{Name: c.Joy, Needed: []string{"axes", "buttons"}},
			read:  readJoy,
		},
		twist: {Topic: bridges.Topic{Name: c.Twist}, read: readTwist},
		"sensor_msgs/JointState": {
			Topic: bridges.Topic{Name: c.Leader, Needed: []string{"name", "position"}},
			read:  readLeader,
		},
	} {
		if f.Type, err = rosmsg.Builtin(dialect, typeName); err != nil {
			return nil, err
		}
		if f.Name != "" {
			r.feeds = append(r.feeds, f)
		}
	}
	return r, nil
}

var errNotFinite = errors.New("it holds a NaN or an infinity")

func readJoy(m *bridges.Message) (func(*arbiter, time.Time) []use, error) {
	axes, buttons := m.Field("axes").AppendFloats(nil), m.Field("buttons").AppendFloats(nil)
	if !finite.All(axes) {
		return nil, errNotFinite
	}
	return func(p *arbiter, now time.Time) []use { return p.hearJoy(axes, buttons, now) }, nil
}

func readTwist(m *bridges.Message) (func(*arbiter, time.Time) []use, error) {
	twist := m.Value
	if inner := m.Field("twist"); inner.Valid() {
		twist = inner
	}
	parts := twist.AppendFloats(nil)
	switch {
	case m.Given() && !twist.Field("linear").Given() && !twist.Field("angular").Given(): // in JSON
		return nil, errors.New("it has neither linear nor angular; see twist_stamped")
	case !finite.All(parts):
		return nil, errNotFinite
	}
	return func(p *arbiter, now time.Time) []use { return p.hearTwist(parts, now) }, nil
}

func readLeader(m *bridges.Message) (func(*arbiter, time.Time) []use, error) {
	names, positions := make([]string, m.Field("name").Len()), m.Field("position")
	if positions.Len() != len(names) {
		return nil, fmt.Errorf("it has %d names and %d positions", len(names), positions.Len())
	}
	for i := range names {
		names[i] = m.Field("name").Index(i).Text()
	}
	return func(p *arbiter, now time.Time) []use {
		for _, j := range p.joints {
			if j.follow == nil {
				continue
			}
			if at := slices.Index(names, j.follow.leader.Name); at >= 0 {
				j.follow.hear(positions.Index(at).Float(), now)
			}
		}
		return nil
	}, nil
}

func (r *remote) open(n *node) (err error) {
	if r == nil {
		return nil
	}
	refusals := bridges.NewRefusals(n.setup.Log())
	r.transport, err = r.config.Open(bridges.Options{
		Name: transports.PeerName(n.setup.Name()), Log: n.setup.Log(), MaxMessage: maxMessage, Refusals: refusals,
	})
	for _, f := range r.feeds {
		if err != nil {
			break
		}
		err = r.transport.Subscribe(f.Topic, func(m *bridges.Message) {
			tell, err := f.read(m)
			if err != nil {
				refusals.Malformed(f.Name, err)
				return
			}
			f.heard.Store(true)
			n.hear(f.Name, tell)
		})
	}
	return err
}

func (r *remote) down() bool { return r != nil && r.transport.Link() != nil }

// explainSilence logs, once, the likely reason why each topic has not been heard.
func (r *remote) explainSilence(ctx context.Context, log *slog.Logger) error {
	select {
	case <-ctx.Done():
	case <-time.After(patience):
	}
	for _, f := range r.feeds {
		if ctx.Err() == nil && !f.heard.Load() {
			log.Warn("nothing usable has come yet", "topic", f.Name, "cause", r.transport.Diagnose(f.Name))
		}
	}
	return nil
}

func (r *remote) close() error {
	if r == nil || r.transport == nil {
		return nil
	}
	return r.transport.Close()
}
