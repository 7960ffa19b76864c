package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/bridge"
)

type topicCommand struct {
	List topicListCommand `cmd:"" help:"List the topics, with their traffic."`
	Echo topicEchoCommand `cmd:"" help:"Print a topic's messages, one line of JSON each."`
	Hz   topicHzCommand   `cmd:"" help:"Print a topic's rate, once a second."`
	Pub  topicPubCommand  `cmd:"" help:"Publish one message: arm a robot, or press the e-stop."`
}

func (*topicCommand) Help() string {
	return `Examples:
  stride topic list
  stride topic pub estop`
}

// errEnough ends an echo that has seen what it was waiting for.
var errEnough = errors.New("enough")

// unlessEnded treats Ctrl-C, and errEnough, as the normal end of a command that runs until told.
func unlessEnded(err error) error {
	if errors.Is(err, errEnough) || errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

type topicListCommand struct {
	reachFlags
	jsonFlag
}

func (*topicListCommand) Help() string {
	return `Example:

  stride topic list`
}

func (c *topicListCommand) Run(s *session) error {
	return c.with(s, func(graphs []console.Graph) error {
		type entry struct {
			Graph string `json:"graph"`
			nodes.TopicInfo
		}
		entries, rows := []entry{}, [][]string{{"GRAPH", "TOPIC", "TYPE", "MESSAGES", "DROPPED", "PUBLISHERS"}}
		for _, g := range graphs {
			topics, err := console.Get[[]nodes.TopicInfo](s.ctx, g, console.Request{Verb: console.Topics})
			if err != nil {
				return err
			}
			for _, t := range topics {
				entries = append(entries, entry{g.Name(), t})
				rows = append(rows, []string{
					g.Name(), t.Name, t.Type, fmt.Sprint(t.Messages), fmt.Sprint(t.Dropped),
					strings.Join(t.Publishers, " "),
				})
			}
		}
		if c.JSON {
			return s.printJSON(entries)
		}
		return s.printTable(rows)
	})
}

type topicEchoCommand struct {
	Topic string `arg:"" help:"A topic, such as observation or guard_status."`
	Count uint   `short:"n" help:"Stop after this many messages."`
	reachFlags
}

func (*topicEchoCommand) Help() string {
	return `Example:

  stride topic echo guard_status`
}

func (c *topicEchoCommand) Run(s *session) error {
	var seen uint
	var dropped uint64
	defer func() {
		if dropped > 0 {
			s.log.Warn("the echo was too slow for some messages", "skipped", dropped)
		}
	}()
	return unlessEnded(c.withOwner(s, console.Topics, c.Topic, func(g console.Graph) error {
		return g.Ask(s.ctx, console.Request{Verb: console.Echo, Name: c.Topic}, func(r console.Reply) error {
			seen, dropped = seen+1, r.Dropped
			if err := s.printf("%s\n", r.Data); err != nil || seen != c.Count {
				return err
			}
			return errEnough
		})
	}))
}

type topicHzCommand struct {
	Topic string `arg:"" help:"A topic."`
	Count uint   `short:"n" help:"Stop after this many seconds."`
	reachFlags
}

func (*topicHzCommand) Help() string {
	return `Example:

  stride topic hz observation`
}

func (c *topicHzCommand) Run(s *session) error {
	return unlessEnded(c.withOwner(s, console.Topics, c.Topic, func(g console.Graph) error {
		before, err := topicInfo(s.ctx, g, c.Topic)
		for line, since := uint(0), time.Now(); err == nil && (c.Count == 0 || line < c.Count); line++ {
			select {
			case <-s.ctx.Done():
				return nil
			case <-time.After(time.Second):
			}
			var now nodes.TopicInfo
			if now, err = topicInfo(s.ctx, g, c.Topic); err == nil {
				rate := float64(now.Messages-before.Messages) / time.Since(since).Seconds()
				since = time.Now()
				err, before = s.printf("%.1f Hz, %d dropped\n", rate, now.Dropped-before.Dropped), now
			}
		}
		return err
	}))
}

func topicInfo(ctx context.Context, g console.Graph, name string) (nodes.TopicInfo, error) {
	return find(ctx, g, console.Topics, "topic", name, func(t nodes.TopicInfo) string { return t.Name })
}

type topicPubCommand struct {
	Topic   string   `arg:"" help:"A topic."`
	Message []string `arg:"" optional:"" sep:"none" help:"The message: key=value pairs, or one JSON object."`
	reachFlags
}

func (*topicPubCommand) Help() string {
	return `Examples:

  stride topic pub arm armed=true       let the robot move
  stride topic pub estop                stop every robot in reach
  stride topic pub estop release=true   release the e-stop; the robot stays disarmed`
}

// buttons are the topics whose messages say who sent them.
var buttons = []string{
	nodes.ArmTopic.Name,
	nodes.EStopTopic.Name,
	nodes.EndEpisodeTopic.Name,
	nodes.StartEpisodeTopic.Name,
	bridge.SuccessTopic.Name,
}

func (c *topicPubCommand) Run(s *session) error {
	fields, err := parseMessage(c.Message)
	if err != nil {
		return err
	}
	button := path.Base(c.Topic)
	if _, given := fields["by"]; !given && slices.Contains(buttons, button) {
		fields["by"] = json.RawMessage(`"the command line"`)
	}
	message, err := json.Marshal(fields)
	if err != nil {
		return err
	}

	var arm msgs.Arm
	if _, given := fields["armed"]; button == nodes.ArmTopic.Name && (!given || json.Unmarshal(message, &arm) != nil) {
		return inputerr.Errorf("say armed=true or armed=false")
	}
	order := console.Request{Verb: console.Publish, Name: c.Topic, Value: string(message)}
	if console.IsStop(order) {
		return c.stop(s, order)
	}
	return c.withOwner(s, console.Topics, c.Topic, func(g console.Graph) error {
		_, err := console.Get[bool](s.ctx, g, order)
		if err != nil || button != nodes.ArmTopic.Name {
			return err
		}
		if err := confirmArming(s.ctx, g, c.Topic, true); err != nil {
			return err
		}
		return s.printf("armed\n")
	})
}

// confirmArming fails unless the guard obeyed an order on a topic. Its status is latched, and sent twice
// a second, so the third message is sure to have been made after the order.
func confirmArming(ctx context.Context, g console.Graph, topic string, armed bool) error {
	var status msgs.GuardStatus
	seen := 0
	echo := console.Request{Verb: console.Echo, Name: path.Join(path.Dir(topic), nodes.GuardStatusTopic.Name)}
	err := g.Ask(ctx, echo, func(r console.Reply) error {
		status = msgs.GuardStatus{}
		if err := json.Unmarshal(r.Data, &status); err != nil {
			return err
		}
		if seen++; status.Armed == armed || seen == 3 {
			return errEnough
		}
		return nil
	})
	switch {
	case !errors.Is(err, errEnough):
		return fmt.Errorf("the order was sent, but the guard's status cannot be read: %w", err)
	case armed && !status.Armed:
		return fmt.Errorf("not armed: %s", status.Cause)
	case status.Armed != armed:
		return errors.New("it is still armed")
	}
	return nil
}

// parseMessage reads one JSON object, or key=value pairs. A value that is not JSON is text.
func parseMessage(words []string) (map[string]json.RawMessage, error) {
	fields := map[string]json.RawMessage{}
	if len(words) == 1 && strings.HasPrefix(strings.TrimSpace(words[0]), "{") {
		if err := json.Unmarshal([]byte(words[0]), &fields); err != nil {
			return nil, inputerr.Errorf("the message is not JSON: %w", err)
		}
		return fields, nil
	}
	for _, word := range words {
		key, value, found := strings.Cut(word, "=")
		if !found {
			return nil, inputerr.Errorf("%q is not key=value, or a JSON object", word)
		}
		if fields[key] = json.RawMessage(value); !json.Valid(fields[key]) {
			fields[key], _ = json.Marshal(value) // text always encodes
		}
	}
	return fields, nil
}
