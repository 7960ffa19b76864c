package console

import (
	"context"
	"encoding/json"
	"errors"
	"path"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

const eStopType, armType = "msgs.EStop", "msgs.Arm"

// noVerb starts the error of a graph that is older than a verb.
const noVerb = "the console has no verb"

// IsStop reports whether an order to publish presses an e-stop, or disarms.
func IsStop(order Request) bool { return stopType(order) != "" }

// stopType returns the type of a stop's message, and is empty for any other order.
func stopType(order Request) string {
	var press msgs.EStop
	var arm msgs.Arm
	switch name, message := path.Base(order.Name), []byte(order.Value); {
	case name == nodes.EStopTopic.Name && json.Unmarshal(message, &press) == nil && !press.Release:
		return eStopType
	case name == nodes.ArmTopic.Name && json.Unmarshal(message, &arm) == nil && !arm.Armed:
		return armType
	}
	return ""
}

// stopped is the answer to a stop.
type stopped struct {
	Graph  string   `json:"graph,omitempty"`
	Topics []string `json:"topics"`
}

// publishStop publishes a stop on the topic that it names or, if the name has no slash, on every one of its type.
func publishStop(order Request, topics []nodes.TopicInfo, publish func(string) error) (done []string, err error) {
	messageType, anywhere := stopType(order), !strings.Contains(order.Name, "/")
	if messageType == "" {
		return nil, inputerr.Errorf("a stop must press an e-stop, or disarm")
	}
	for _, topic := range topics {
		if topic.Type != messageType || !anywhere && topic.Name != path.Join("/", order.Name) {
			continue
		}
		if failure := publish(topic.Name); failure != nil {
			err = errors.Join(err, failure)
		} else {
			done = append(done, topic.Name)
		}
	}
	return done, err
}

func (s server) stop(order Request) (stopped, error) {
	topics, err := publishStop(order, s.graph.Topics(), func(topic string) error {
		return s.graph.PublishJSON(topic, []byte(order.Value))
	})
	return stopped{s.name, topics}, err
}

// Stop gives a graph an order for which [IsStop] holds, and returns the topics that took it. It is one
// request, so a suspended graph finds it when it wakes.
func Stop(ctx context.Context, g Graph, order Request) (topics []string, err error) {
	answer, err := Get[stopped](ctx, g, Request{stopVerb, order.Name, order.Value})
	if err == nil || !strings.HasPrefix(err.Error(), noVerb) {
		return answer.Topics, err
	}
	all, err := Get[[]nodes.TopicInfo](ctx, g, Request{Verb: Topics})
	if err != nil {
		return nil, err
	}
	return publishStop(order, all, func(topic string) error {
		_, err := Get[bool](ctx, g, Request{Publish, topic, order.Value})
		return err
	})
}

// Broadcast gives a stop to every graph on the broker, listed or not. Until ctx is done, it calls heard
// with each that obeys.
func (r *Remote) Broadcast(ctx context.Context, order Request, heard func(Graph)) error {
	id, replies, forget := r.expect(16 * echoDepth)
	defer forget()
	request := wireRequest{version, id, Request{stopVerb, order.Name, order.Value}}
	if err := r.client.Publish(r.config.Topic(requestTopic+everyGraph), encode(request)); err != nil {
		return err
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case data := <-replies:
			var answer stopped
			_, err := deliver(data, func(reply Reply) error { return json.Unmarshal(reply.Data, &answer) })
			if err == nil && namePattern.MatchString(answer.Graph) {
				heard(r.Graph(answer.Graph))
			}
		}
	}
}
