package ros1

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/robot/transports"
)

// Survey makes it a transports.Surveyor.
func (n *node) Survey(ctx context.Context) (found []transports.Endpoint, err error) {
	state, err := n.master.Master(ctx).GetSystemState()
	if err != nil {
		return nil, fmt.Errorf("the ROS master at %s does not answer: %w", n.master.URI, rosmaster.Cause(err))
	}
	listed, err := n.master.Master(ctx).GetTopicTypes()
	if err != nil {
		return nil, rosmaster.Cause(err)
	}
	types := map[string]string{}
	for _, topic := range listed {
		types[topic.Name] = topic.Type
	}
	for _, topic := range state.PublishedTopics {
		found = append(found, transports.Endpoint{Name: topic.Name, Type: types[topic.Name], Published: true})
	}
	for _, topic := range state.SubscribedTopics {
		end := transports.Endpoint{Name: topic.Name, Type: types[topic.Name]}
		if action, isGoal := strings.CutSuffix(end.Type, "ActionGoal"); isGoal {
			end.Name, end.Type = strings.TrimSuffix(end.Name, "/goal"), strings.Replace(action, "/", "/action/", 1)
		}
		found = append(found, end)
	}
	return found, nil
}

// Description reads the parameter robot_description.
func (n *node) Description(ctx context.Context) (string, error) {
	value, err := n.master.Param(ctx, "robot_description")
	if errors.Is(err, rosmaster.ErrNoParam) {
		return "", nil
	}
	description, _ := value.(string)
	return description, err
}
