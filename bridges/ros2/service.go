package ros2

import (
	"cmp"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/robot/roscall"
)

// serviceClient calls a service with each message that is published.
type serviceClient struct {
	roscall.Calls
	rpc      *rpc
	name     string
	topic    bridges.Topic
	failedAt atomic.Pointer[time.Time]
	failure  atomic.Pointer[error]
}

func (n *node) newServiceClient(name string, topic bridges.Topic) (*serviceClient, error) {
	r, err := n.newRPC(newService(name, topic.Type.Name, "srv", "Request"))
	return &serviceClient{rpc: r, name: name, topic: topic}, err
}

func (c *serviceClient) Publish(request *bridges.Message) error {
	if err := c.Begin(c.name); err != nil {
		return err
	}
	encode := func(server dds.Peer) ([]byte, error) {
		layout, err := requestLayout(request.Type, strings.Contains(server.UserData, "typehash="))
		if err != nil {
			return nil, err
		}
		converted, err := convert(request, layout)
		if err != nil {
			return nil, err
		}
		return converted.AppendCDR(nil)
	}
	err := c.checkAlone(0)
	if err == nil {
		err = c.rpc.call(encode, roscall.CallLimit, c.answered)
	}
	if err != nil {
		return c.End(err)
	}
	return nil
}

func (c *serviceClient) checkAlone(maxAge time.Duration) error {
	if c.rpc.node.config.SharedServices {
		return nil
	}
	return c.rpc.checkAlone(maxAge)
}

func (c *serviceClient) answered(reply []byte, err error) {
	if err = cmp.Or(err, c.checkAlone(0)); err == nil {
		err = c.read(reply)
	}
	if err = c.End(err); err != nil {
		c.rpc.node.Log.Warn("a service call failed", "cause", err)
		c.failure.Store(&err)
		c.failedAt.Store(new(time.Now()))
	}
}

func (c *serviceClient) read(reply []byte) error {
	response := c.topic.Type.Response.New()
	err := response.DecodeCDR(reply)
	if err != nil && c.topic.Type.Name == switchRequest {
		var older *bridges.Type
		if older, err = rosmsg.Parse(rosmsg.ROS2, response.Type.Name, olderSwitchResponse); err == nil {
			response = older.New()
			err = response.DecodeCDR(reply)
		}
	}
	if err != nil {
		return fmt.Errorf("its response cannot be read: %w", err)
	}
	return roscall.Verdict(response)
}

func (c *serviceClient) inspect() error {
	absence := cmp.Or(c.rpc.expire(), c.rpc.inspect())
	if err := c.checkAlone(explainEvery); err != nil && absence == nil {
		absence = fmt.Errorf("%s cannot be called: %w", c.name, err)
	}
	if at := c.failedAt.Load(); at != nil && time.Since(*at) < roscall.FaultFor {
		return *c.failure.Load()
	}
	if c.topic.Optional {
		return nil
	}
	return absence
}

func (c *serviceClient) finish() {}

// The controller manager's service has changed under one name. Its request lost three fields in Iron,
// which is also when servers began to announce a hash of their types. Its response gained a message
// during Jazzy.
const (
	switchRequest      = "controller_manager_msgs/SwitchControllerRequest"
	olderSwitchRequest = `string[] activate_controllers
string[] deactivate_controllers
string[] start_controllers
string[] stop_controllers
int32 strictness
bool start_asap
bool activate_asap
builtin_interfaces/Duration timeout`
	olderSwitchResponse = "bool ok"
)

// requestLayout returns the form in which a server takes a type of request.
func requestLayout(t *bridges.Type, hashed bool) (*bridges.Type, error) {
	if t.Name != switchRequest || hashed {
		return t, nil
	}
	return rosmsg.Parse(rosmsg.ROS2, t.Name, olderSwitchRequest)
}

// convert returns a message of another type, with the values of the fields that the two share.
func convert(m *bridges.Message, to *bridges.Type) (*bridges.Message, error) {
	if m.Type == to {
		return m, nil
	}
	converted := to.New()
	return converted, converted.DecodeJSON(m.AppendJSON(nil))
}
