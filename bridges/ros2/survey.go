package ros2

import (
	"context"
	"errors"
	"strings"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/native/dds"
	"github.com/stride-rl/stride/internal/robot/transports"
)

// Survey makes it a transports.Surveyor.
func (n *node) Survey(context.Context) (found []transports.Endpoint, err error) {
	for _, side := range []dds.Side{dds.Writers, dds.Readers} {
		for _, t := range n.participant.Discovered(side) {
			isGoal := strings.HasPrefix(t.Name, requestPrefix) && strings.HasSuffix(t.Name, sendGoal.name+requestSuffix)
			if isGoal || strings.HasPrefix(t.Name, topicPrefix+"/") {
				end := transports.Endpoint{Name: rosName(t), Type: rosType(t), Published: side == dds.Writers}
				found = append(found, end)
			}
		}
	}
	if len(found) == 0 {
		return nil, errors.New(n.explainSolitude())
	}
	return found, nil
}

// Description waits for the latched message of robot_state_publisher, until the context ends.
func (n *node) Description(ctx context.Context) (string, error) {
	text, err := rosmsg.Builtin(rosmsg.ROS2, "std_msgs/String")
	if err != nil {
		return "", err
	}
	came := make(chan string, 1)
	err = n.Subscribe(bridges.Topic{Name: "robot_description", Type: text, Latched: true}, func(m *bridges.Message) {
		select {
		case came <- m.Field("data").Text():
		default:
		}
	})
	if err != nil {
		return "", err
	}
	select {
	case description := <-came:
		return description, nil
	case <-ctx.Done():
		return "", nil
	}
}
