package ros2

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/robot/roscall"
)

// What an action adds to its own name and type, for two of its services.
var (
	sendGoal  = service{"/_action/send_goal", "_SendGoal"}
	getResult = service{"/_action/get_result", "_GetResult"}
)

// action is the services and the topic that an action is made of, apart from its feedback.
type action struct {
	goals, results, cancels service
	statuses                dds.Topic
}

func newAction(name string, goal *bridges.Type) action {
	typ := newService(name, goal.Name, "action", "Goal").typ
	return action{
		goals:   service{name + sendGoal.name, typ + sendGoal.typ},
		results: service{name + getResult.name, typ + getResult.typ},
		cancels: service{name + "/_action/cancel_goal", "action_msgs::srv::dds_::CancelGoal"},
		statuses: dds.Topic{
			Name:     topicPrefix + name + "/_action/status",
			Type:     "action_msgs" + typeInfix + "GoalStatusArray_",
			Reliable: true,
			Durable:  true,
		},
	}
}

// The sizes of a goal's id, and of a time.
const idSize, timeSize = 16, 8

// The statuses that end a goal. Those before them are accepted, executing and canceling.
const succeeded, canceled, aborted = 4, 5, 6

var finalStates = map[byte]roscall.State{
	succeeded: roscall.Succeeded,
	canceled:  roscall.Cancelled,
	aborted:   roscall.Aborted,
}

// actionClient sends a goal with each message that is published.
type actionClient struct {
	*roscall.Goals
	topic                   bridges.Topic
	goals, results, cancels *rpc
	statuses                dds.GUID
	result                  *bridges.Type // the reply of get_result
	unheard                 error
}

func (n *node) newActionClient(name string, topic bridges.Topic) (*actionClient, error) {
	a, c := newAction(name, topic.Type), &actionClient{topic: topic}
	c.Goals, c.unheard = roscall.NewGoals(name, c, n.Log), fmt.Errorf("connecting to the server of %s", name)
	var errs [4]error
	c.goals, errs[0] = n.newRPC(a.goals)
	c.results, errs[1] = n.newRPC(a.results)
	c.cancels, errs[2] = n.newRPC(a.cancels)
	c.result, errs[3] = resultReply(topic.Type)
	err := errors.Join(errs[:]...)
	if err != nil {
		return nil, err
	}
	// A server lists every goal that it remembers, which under Humble is those of 15 minutes.
	var statuses []roscall.Status
	c.statuses, err = n.read(a.statuses, rosmsg.MaxSize, func(payload []byte, _ int) {
		var err error
		if statuses, err = appendStatuses(statuses[:0], payload); err != nil {
			n.Refusals.Malformed(topic.Name, err)
			return
		}
		c.Hear(statuses)
	})
	return c, err
}

func resultReply(goal *bridges.Type) (*bridges.Type, error) {
	return rosmsg.Envelope(goal.Result.Name+"Reply", "int8 status\n"+goal.Result.Name+" result", goal.Result)
}

// appendStatuses reads a GoalStatusArray, which may hold more values than a Message is allowed.
func appendStatuses(statuses []roscall.Status, payload []byte) ([]roscall.Status, error) {
	const start = preambleSize + 4
	if len(payload) < start || payload[0] != 0 || payload[1] > 1 {
		return statuses, errors.New("its list of goals is not plain CDR")
	}
	count := binary.LittleEndian.Uint32(payload[preambleSize:])
	if payload[1] == 0 {
		count = binary.BigEndian.Uint32(payload[preambleSize:])
	}
	// An entry is an id, a time that is aligned to four bytes, and a status.
	for id := start; count > 0; count-- {
		status := (id+idSize+3)&^3 + timeSize
		if status >= len(payload) {
			return statuses, errors.New("its list of goals ends too soon")
		}
		state := cmp.Or(finalStates[payload[status]], roscall.Active)
		statuses = append(statuses, roscall.Status{ID: roscall.ID(payload[id:]), State: state})
		id = status + 1
	}
	return statuses, nil
}

// body is a request that is the same for any server.
func body(parts ...[]byte) encoder {
	return func(dds.Peer) ([]byte, error) { return slices.Concat(littleEndian, slices.Concat(parts...)), nil }
}

func (c *actionClient) SendGoal(id roscall.ID, goal *bridges.Message) error {
	encoded, err := goal.AppendCDR(nil)
	if err != nil {
		return err
	}
	// The id keeps the goal's alignment. A goal that is accepted shows among the statuses.
	return c.goals.call(body(id[:], encoded[preambleSize:]), roscall.AnswerLimit, func(reply []byte, _ error) {
		switch {
		case len(reply) <= preambleSize || reply[preambleSize] != 0:
		case c.goals.checkAlone(0) == nil:
			c.HearOne(roscall.Status{ID: id, State: roscall.Rejected}, "")
		default:
			c.Doubt(id)
		}
	})
}

// SendCancel gives no time, as that would cancel the earlier goals of other clients too.
func (c *actionClient) SendCancel(id roscall.ID) {
	c.cancels.post(body(id[:], make([]byte, timeSize))) // it is repeated while the goal is active
}

// AskResult passes over any failure, as the result serves only to explain.
func (c *actionClient) AskResult(id roscall.ID) {
	_ = c.results.call(body(id[:]), roscall.AnswerLimit, func(reply []byte, _ error) {
		if m := c.result.New(); m.DecodeCDR(reply) == nil && c.results.checkAlone(0) == nil {
			c.HearOne(roscall.Status{ID: id, State: roscall.Aborted}, roscall.Reason(m))
		}
	})
}

// inspect does not let a cancel expire: it can do no harm by coming late.
func (c *actionClient) inspect() error {
	absence := cmp.Or(c.goals.expire(), c.goals.inspect(), c.cancels.inspect(), c.results.inspect())
	if absence == nil && len(c.goals.node.participant.Writers(c.statuses)) == 0 {
		absence = c.unheard
	}
	if c.topic.Optional {
		absence = nil
	}
	return cmp.Or(c.Inspect(), absence)
}

func (c *actionClient) finish() { c.Finish() }
