package datasets

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/datasets/internal/rosbag"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
)

// bagSource is one or more recordings, read through a robot file.
type bagSource struct {
	ctx     context.Context
	path    string
	bags    []*rosbag.Bag
	robot   *robot.Robot
	routes  map[*rosbag.Topic]route
	lenses  []lens
	options Options
	told    bool
}

// route says where the messages of a bag's topic go.
type route struct {
	name        string // as the robot file spells it
	messageType *bridges.Type
	reset       bool
}

func openBags(ctx context.Context, path string, recordings [][]string, o Options) (Source, error) {
	s := &bagSource{ctx: ctx, path: path, options: o, routes: map[*rosbag.Topic]route{}}
	var topics []*rosbag.Topic
	var types []*bridges.Type
	for _, files := range recordings {
		bag, err := rosbag.Open(ctx, files...)
		if err != nil {
			return nil, err
		}
		if bag.Unfinished {
			o.Log.Warn("the recording was cut short, so only what is whole is read", "file", files[len(files)-1])
		}
		s.bags, topics = append(s.bags, bag), append(topics, bag.Topics...)
	}
	topics = slices.DeleteFunc(topics, func(t *rosbag.Topic) bool { return t.Messages == 0 })
	for _, topic := range topics {
		if t, err := topic.Type(); err == nil && topic.Defined { // a failure matters only if the topic is used
			types = append(types, t)
		}
	}
	switch {
	case len(topics) == 0:
		return nil, fmt.Errorf("%s is a ROS bag with no messages", path)
	case o.Robot == "":
		const advice = "import it with `stride data import --robot FILE`, " +
			"whose robot file says which topics to observe and which are commands"
		return nil, fmt.Errorf("%s is a ROS bag; %s. It has %s", path, advice, listTopics(topics))
	case o.forTables() || o.Rate > 0:
		return nil, fmt.Errorf("%s is a ROS bag, so its robot file decides the fields, the rate and the episodes; "+
			"only --reward, --success, --episodes, --where, --rename, --convert and the cameras' flags apply", path)
	}
	var err error
	if s.robot, err = robot.Load(o.Robot, robot.Options{Types: types}); err != nil {
		return nil, err
	}
	if len(s.robot.Describe().Joints) > 0 {
		return nil, fmt.Errorf(`%s holds commands of the joints, so %s must not have control = "tool"`, path, o.Robot)
	}
	if err := s.chooseCameras(topics); err != nil {
		return nil, err
	}
	return s, s.connect(topics)
}

func listTopics(topics []*rosbag.Topic) string {
	var names []string
	for _, t := range topics {
		names = append(names, fmt.Sprintf("%s (%s)", t.Name, t.TypeName))
	}
	slices.Sort(names)
	return strings.Join(slices.Compact(names), ", ")
}

// connect matches the robot's topics to the bag's.
func (s *bagSource) connect(topics []*rosbag.Topic) error {
	r := s.robot
	plain := slices.Concat(r.State.Topics, r.Commands.Topics)
	for i, wanted := range slices.Concat(plain, r.Reset.Request.Topics) {
		found := false
		for _, topic := range topics {
			if strings.TrimPrefix(topic.Name, "/") != strings.TrimPrefix(wanted.Name, "/") {
				continue
			}
			t, err := topic.Type()
			if err != nil && !topic.Defined && strings.Replace(topic.TypeName, "/msg/", "/", 1) == wanted.Type.Name {
				t, err = wanted.Type, nil
			}
			if err != nil {
				return fmt.Errorf("%s: topic %s: %w", s.path, topic.Name, err)
			}
			found, s.routes[topic] = true, route{wanted.Name, t, i >= len(plain)}
		}
		if !found && i < len(plain) {
			// An event may never have happened. If the topic is needed, there will be no steps.
			s.options.Log.Warn(fmt.Sprintf("%s has no messages on %s", s.path, wanted.Name))
		}
	}
	left := slices.DeleteFunc(slices.Clone(topics), s.reads)
	if s.options.Log.Info("reading a ROS bag", "rate", r.Spec.Rate); len(left) > 0 {
		s.options.Log.Info("left out: " + listTopics(left))
	}
	return nil
}

func (s *bagSource) reads(t *rosbag.Topic) bool { return s.routes[t].name != "" || s.isCamera(t) }

func (s *bagSource) Header() Header {
	return Header{Spec: s.robot.Spec, Task: s.robot.Name, NoRewards: s.robot.NoRewards()}
}

func (s *bagSource) Read(onStep func(*msgs.Step) error, _ func(msgs.Mark) error) error {
	return readSteps(onStep, func(out *emitter) error {
		var r *resampler
		var log bagLog
		for i, bag := range s.bags {
			if i == 0 || !s.continues(s.bags[i-1], bag) {
				r = newResampler(s.robot, s.lenses, out, &log)
			}
			err := s.play(bag, r)
			if err == nil && (i == len(s.bags)-1 || !s.continues(bag, s.bags[i+1])) {
				err = r.finish()
			}
			if err != nil {
				return err
			}
		}
		if out.steps == 0 {
			return fmt.Errorf("%s gives no transitions: %w", s.path, r.whyIdle())
		}
		if !s.told && log.gaps.count > 0 {
			const format = "episodes that end at a gap in the messages: %d, the first because %v"
			s.options.Log.Warn(fmt.Sprintf(format, log.gaps.count, log.gaps.first))
		}
		if !s.told && log.damaged.count > 0 {
			s.options.Log.Warn(fmt.Sprintf("%d pictures are skipped; first, %v", log.damaged.count, log.damaged.first))
		}
		if !s.told && out.episodes == 1 && !r.terminated && r.resetAt == 0 {
			const format = "nothing marks the end of an episode, so the bag's %d steps are one; " +
				"if they are several, give the robot file a reset topic, terminate or max_steps"
			s.options.Log.Warn(fmt.Sprintf(format, out.steps))
		}
		s.told = true
		return nil
	})
}

// continues reports whether two bags are parts of one recording, as `rosbag record --split` writes them.
func (s *bagSource) continues(bag, next *rosbag.Bag) bool {
	gap := next.First - bag.Last
	return next.Last > bag.Last && gap > -s.robot.Period() && gap <= min(s.robot.StateTimeout, time.Second)
}

func (s *bagSource) play(bag *rosbag.Bag, r *resampler) error {
	messages := map[*rosbag.Topic]*bridges.Message{}
	for topic, route := range s.routes {
		messages[topic] = route.messageType.New()
	}
	return bag.Read(s.ctx, s.reads, func(m rosbag.Message) error {
		if err := r.advance(max(m.Time, r.now)); err != nil {
			return err
		}
		for i := range r.cameras {
			if r.cameras[i].takes(m.Topic) {
				r.cameras[i].hear(m)
			}
		}
		route, message := s.routes[m.Topic], messages[m.Topic]
		if message == nil {
			return nil
		} else if route.reset {
			return r.reset()
		}
		err := m.Topic.Decode(message, m.Data)
		if err == nil {
			err = r.hear(route.name, message)
		}
		if err != nil {
			return fmt.Errorf("%s: the message on %s at %.3f s: %w", s.path, m.Topic.Name, m.Time.Seconds(), err)
		}
		return nil
	})
}
