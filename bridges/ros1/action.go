package ros1

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/ros1/internal/tcpros"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot/roscall"
)

const inspectEvery = 20 * time.Millisecond

// finalStates gives the meaning of the values of actionlib's GoalStatus that end a goal.
var finalStates = map[int64]roscall.State{
	2: roscall.Cancelled, // preempted
	3: roscall.Succeeded,
	4: roscall.Aborted,
	5: roscall.Rejected,
	8: roscall.Cancelled, // recalled
	9: roscall.Aborted,   // lost
}

// actionClient speaks actionlib over the node's own topics. goroslib's client could not stop a robot surely:
// it sends a goal's cancel only once, drops it unseen if the server is not connected, and never tells that the
// server has gone. It also needs a Go type for each action, and a node that does not outlive its master.
type actionClient struct {
	*roscall.Goals
	goals, cancels *publication
	fault          error // written under the node's lock, by watch alone
}

func (n *node) newActionClient(name string, topic bridges.Topic) (bridges.Publisher, error) {
	goal, result, action := topic.Type, topic.Type.Result, strings.TrimSuffix(topic.Type.Name, "Goal")
	const goalFields = "std_msgs/Header header\nactionlib_msgs/GoalID goal_id\n%s goal"
	const resultFields = "std_msgs/Header header\nactionlib_msgs/GoalStatus status\n%s result"
	goalType, goalErr := rosmsg.Envelope(action+"ActionGoal", fmt.Sprintf(goalFields, goal.Name), goal)
	resultType, resultErr := rosmsg.Envelope(action+"ActionResult", fmt.Sprintf(resultFields, result.Name), result)
	idType, idErr := rosmsg.Builtin(rosmsg.ROS1, "actionlib_msgs/GoalID")
	statusType, statusErr := rosmsg.Builtin(rosmsg.ROS1, "actionlib_msgs/GoalStatusArray")
	if err := errors.Join(goalErr, resultErr, idErr, statusErr); err != nil {
		return nil, err
	}
	// The link is down until the server takes cancels too, so no goal is sent that could not be stopped.
	advertise := func(part string, t *bridges.Type) *publication {
		return n.addPublication(name+part, bridges.Topic{Name: name + part, Type: t, Optional: topic.Optional})
	}
	c := &actionClient{goals: advertise("/goal", goalType), cancels: advertise("/cancel", idType)}
	c.Goals = roscall.NewGoals(name, c, n.Log)
	n.update(func() {
		n.actions = append(n.actions, c)
		n.start(func() { c.watch(n) })
	})
	return c, errors.Join(
		n.Subscribe(bridges.Topic{Name: name + "/status", Type: statusType, Latched: true}, c.hearStatuses),
		n.Subscribe(bridges.Topic{Name: name + "/result", Type: resultType}, c.hearResult),
	)
}

func (c *actionClient) watch(n *node) {
	for n.sleep(inspectEvery) {
		if err := c.Inspect(); !errors.Is(err, c.fault) {
			n.update(func() { c.fault = err })
		}
	}
}

// statusOf reads a GoalStatus. The goal of another client gets an id of zeros.
func statusOf(v bridges.Value) (s roscall.Status) {
	if id, err := hex.DecodeString(v.Field("goal_id").Field("id").Text()); err == nil && len(id) == len(s.ID) {
		s.ID = roscall.ID(id)
	}
	s.State = cmp.Or(finalStates[v.Field("status").Int()], roscall.Active)
	return s
}

func (c *actionClient) hearStatuses(m *bridges.Message) {
	list := m.Field("status_list")
	statuses := make([]roscall.Status, list.Len())
	for i := range statuses {
		statuses[i] = statusOf(list.Index(i))
	}
	c.Hear(statuses)
}

func (c *actionClient) hearResult(m *bridges.Message) {
	status := m.Field("status")
	c.HearOne(statusOf(status), strings.TrimSpace(status.Field("text").Text()+" "+roscall.Reason(m)))
}

// SendGoal leaves the stamps at zero, which the server takes for its own present time.
func (c *actionClient) SendGoal(id roscall.ID, goal *bridges.Message) error {
	const emptyHeader, stamp = 16, 8
	data := tcpros.AppendFrame(make([]byte, emptyHeader+stamp), hex.AppendEncode(nil, id[:]))
	data, err := goal.AppendROS1(data)
	if err != nil {
		return err
	}
	m := c.goals.topic.Type.New()
	if err := m.DecodeROS1(data); err != nil {
		return err
	}
	return c.goals.Publish(m)
}

func (c *actionClient) SendCancel(id roscall.ID) {
	m := c.cancels.topic.Type.New()
	m.Field("id").SetText(hex.EncodeToString(id[:]))
	_ = c.cancels.Publish(m) // it is repeated while the goal is active
}

// AskResult does nothing, as actionlib publishes every result.
func (c *actionClient) AskResult(roscall.ID) {}
