package ros1

import (
	"bytes"
	"fmt"
	"reflect"

	"github.com/bluenviron/goroslib/v2/pkg/msgproc"
	"github.com/bluenviron/goroslib/v2/pkg/protocommon"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/ros1/internal/tcpros"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

// Subscribe is [bridges.Transport.Subscribe] for a message type of goroslib, such as its
// sensor_msgs.JointState, on a ROS 1 transport. The topic's Type is taken from M.
//
// Each message is a new value, which handle may keep. Handle must not block.
func Subscribe[M any](transport bridges.Transport, topic bridges.Topic, handle func(*M)) error {
	n, topic, err := bind[M](transport, topic)
	if err != nil {
		return err
	}
	var frame []byte
	return n.Subscribe(topic, func(received *bridges.Message) {
		var err error
		message := new(M)
		if frame, err = tcpros.AppendMessage(frame[:0], received); err == nil {
			err = protocommon.MessageDecode(bytes.NewReader(frame), message)
		}
		if err != nil {
			n.Refusals.Malformed(topic.Name, err)
			return
		}
		handle(message)
	})
}

// Publisher is a [bridges.Publisher] for a message type of goroslib.
type Publisher[M any] struct {
	publisher bridges.Publisher
	message   *bridges.Message
	frame     bytes.Buffer
}

// Advertise is [bridges.Transport.Advertise] for a message type of goroslib, such as its
// geometry_msgs.Twist, on a ROS 1 transport. The topic's Type is taken from M.
func Advertise[M any](transport bridges.Transport, topic bridges.Topic) (*Publisher[M], error) {
	n, topic, err := bind[M](transport, topic)
	if err != nil {
		return nil, err
	}
	publisher, err := n.Advertise(topic)
	if err != nil {
		return nil, err
	}
	return &Publisher[M]{publisher: publisher, message: topic.Type.New()}, nil
}

// Publish sends a message now or not at all, as [bridges.Publisher] does.
func (p *Publisher[M]) Publish(message *M) error {
	p.frame.Reset()
	if err := protocommon.MessageEncode(&p.frame, message); err != nil {
		return err
	}
	const lengthSize = 4
	if err := p.message.DecodeROS1(p.frame.Bytes()[lengthSize:]); err != nil {
		return err
	}
	return p.publisher.Publish(p.message)
}

// bind checks that a transport is a ROS 1 node, and gives a topic the type of M.
func bind[M any](transport bridges.Transport, topic bridges.Topic) (n *node, _ bridges.Topic, err error) {
	n, ok := transport.(*node)
	if !ok {
		return nil, topic, fmt.Errorf("%s: goroslib's types need a ROS 1 transport, not %T", topic.Name, transport)
	}
	if topic.Type, err = typeOf[M](); err != nil {
		return nil, topic, fmt.Errorf("%s: %v is not a ROS message: %w", topic.Name, reflect.TypeFor[M](), err)
	}
	return n, topic, nil
}

func typeOf[M any]() (*bridges.Type, error) {
	if kind := reflect.TypeFor[M]().Kind(); kind != reflect.Struct {
		return nil, fmt.Errorf("its kind is %v, not struct", kind)
	}
	var zero M
	name, err := msgproc.Type(zero)
	if err != nil {
		return nil, err
	}
	definition, err := msgproc.Definition(zero)
	if err != nil {
		return nil, err
	}
	return rosmsg.Parse(rosmsg.ROS1, name, definition)
}
