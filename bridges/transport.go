// Package bridges defines how Stride exchanges typed messages with a robot. Its subpackages ros1,
// ros2 and mqtt are the transports, and datasets imports and exports recorded data.
//
// To add a bridge, implement [Transport] and [Config], and [Register] a [Kind] from an init
// function. A robot file then chooses it with kind = "name" in its transport table.
package bridges

import (
	"errors"
	"log/slog"
	"time"

	"github.com/stride-rl/stride/internal/format/rosmsg"
)

type (
	// Type is a message type, read from a ROS .msg definition. Its New method makes a Message.
	Type = rosmsg.Type
	// Message is one message. It encodes and decodes itself as CDR, in the ROS 1 format and as JSON.
	Message = rosmsg.Message
	// Field and Constant are the parts of a Type, and FieldKind is what a Field holds.
	Field     = rosmsg.Field
	Constant  = rosmsg.Constant
	FieldKind = rosmsg.Kind
	// Value is a part of a Message, and a Path leads to one.
	Value = rosmsg.Value
	Path  = rosmsg.Path
	// Dialect is the version of ROS whose definitions of the common types a transport uses.
	Dialect = rosmsg.Dialect
)

// The dialects.
const (
	ROS1 = rosmsg.ROS1
	ROS2 = rosmsg.ROS2
)

// QoS is a hint on delivery, for transports that offer a choice.
type QoS string

const (
	// QoSDefault is whatever matches the most peers: a best-effort reader (unless the topic is
	// latched), and a reliable writer.
	QoSDefault QoS = ""
	// QoSReliable asks for lost messages to be sent again, while the link lasts.
	QoSReliable QoS = "reliable"
	// QoSBestEffort is the sensor-data profile of ROS 2.
	QoSBestEffort QoS = "best_effort"
)

// Topic is a named stream of messages of one type.
type Topic struct {
	// Name is as the robot file writes it, such as "/joint_states".
	Name string
	Type *Type
	// Latched keeps the last message for peers that come later, and takes the one that a peer kept.
	Latched bool
	QoS     QoS
	// Optional says that a publisher needs no subscriber, so having none is no fault of the link.
	Optional bool
	// Needed lists the paths of the fields that a subscriber reads. An encoding that can leave
	// fields out, as JSON can, must refuse a message without them rather than read zeros.
	Needed []string
}

// Transport is a connection to a robot's network. It connects, and connects again after any loss,
// by itself, and logs the cause of each loss. Its methods are safe for concurrent use, and only
// Close may wait for the network.
type Transport interface {
	// Subscribe has handle called with each message of a topic, from any publisher, until Close.
	// Calls for one topic never overlap. The message is lent, and handle does not block. A topic is
	// subscribed to at most once.
	Subscribe(topic Topic, handle func(*Message)) error
	// Advertise prepares to publish a topic. A topic is advertised at most once.
	Advertise(topic Topic) (Publisher, error)
	// Link returns nil while messages can flow, and otherwise why they cannot. A robot is stopped
	// while it is not nil. It is called at every control tick, so it must be quick.
	Link() error
	// Diagnose gives the likely reason why a subscribed topic is silent, as a clause such as "no
	// node publishes it". It may take a second or so to find out.
	Diagnose(topic string) string
	// Close gives what has been published a moment to leave, and ends all goroutines.
	Close() error
}

// Publisher sends the messages of one topic, from one goroutine at a time.
type Publisher interface {
	// Publish sends a message now or not at all: unless the topic is latched, nothing may be kept
	// for a peer or a connection that comes later. It may wait for the network for about a second,
	// so it is never called from a control tick. The caller may then reuse the message.
	Publish(*Message) error
}

// Caller is the Publisher of a service or an action. Publish sends a request or a goal, and does not
// wait for the answer. It fails while the last one is unanswered. A call that fails, or a goal that is
// rejected, also takes the link down for a moment. A goal that is aborted does not: that is how a
// gripper ends a grasp.
type Caller interface {
	Publisher
	// Outcome returns ErrPending while the last call or goal is under way, nil if it has succeeded,
	// and otherwise why it failed.
	Outcome() error
	// Cancel asks for every goal so far to be given up, and does not wait. A call cannot be cancelled.
	Cancel()
}

// ErrPending is the outcome of a call or a goal that has not ended.
var ErrPending = errors.New("it has not ended")

// Clock is implemented by a Transport whose peers may keep a time of their own, such as the
// simulated time of ROS. Headers are stamped with it.
type Clock interface {
	Now() time.Duration
}

// Shared is implemented by a Transport on whose network other programs may command the same robot,
// and where a new topic may be both published and subscribed to. A bridge then tells other bridges
// while it drives the robot, on topics of its own.
type Shared interface {
	Shared()
}

// Stamp returns the time to put in the header of a message sent over a transport.
func Stamp(t Transport) time.Duration {
	if clock, ok := t.(Clock); ok {
		return clock.Now()
	}
	return time.Duration(time.Now().UnixNano())
}

// Options are what a Transport is opened with. All of them are set.
type Options struct {
	// Name is what to call this end on the network. It holds letters, digits and underscores.
	Name string
	Log  *slog.Logger
	// MaxMessage is the most bytes in a message from a peer. Larger ones are refused unread.
	MaxMessage int
	// Refusals must be told of every message that is oversized or malformed.
	Refusals *Refusals
	// Rate is the control rate in Hz, for a transport that must ask for the state. It alone may be 0.
	Rate float64
}
