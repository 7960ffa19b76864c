package ros1

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/bluenviron/goroslib/v2/pkg/msgproc"
	"github.com/bluenviron/goroslib/v2/pkg/msgs/control_msgs"

	"github.com/stride-rl/stride/internal/testing/mastertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// actionDefinition spells an action out as catkin does. Its parts are goroslib's, so a server that
// takes our connections also confirms the sums of our built-in types.
func actionDefinition(t *testing.T, name string, goal, result, feedback any) string {
	section := "\n" + strings.Repeat("=", 80) + "\nMSG: control_msgs/"
	text := fmt.Sprintf("%[1]sActionGoal action_goal\n%[1]sActionResult action_result\n"+
		"%[1]sActionFeedback action_feedback", name)
	for _, part := range []struct {
		name, lead, field string
		message           any
	}{
		{"Goal", "GoalID goal_id", "goal", goal},
		{"Result", "GoalStatus status", "result", result},
		{"Feedback", "GoalStatus status", "feedback", feedback},
	} {
		definition, err := msgproc.Definition(part.message)
		if err != nil {
			t.Fatal(err)
		}
		text += fmt.Sprintf("%s%sAction%s\nHeader header\nactionlib_msgs/%s\n%s%s %s",
			section, name, part.name, part.lead, name, part.name, part.field)
		text += section + name + part.name + "\n" + definition
	}
	return text
}

func TestAgainstActionlib(t *testing.T) {
	t.Parallel()
	master := mastertest.Start(t)
	definitions, err := json.Marshal(map[string]string{
		"control_msgs/GripperCommandAction": actionDefinition(t, "GripperCommand",
			control_msgs.GripperCommandActionGoal{},
			control_msgs.GripperCommandActionResult{},
			control_msgs.GripperCommandActionFeedback{}),
		"control_msgs/FollowJointTrajectoryAction": actionDefinition(t, "FollowJointTrajectory",
			control_msgs.FollowJointTrajectoryActionGoal{},
			control_msgs.FollowJointTrajectoryActionResult{},
			control_msgs.FollowJointTrajectoryActionFeedback{}),
	})
	if err != nil {
		t.Fatal(err)
	}
	peer := testpeer.Start(t, master.Env(), mastertest.Python, "testdata/actions.py", string(definitions))
	peer.Await(t, "ready")

	e := open(t, master, "client")
	gripper := e.Client("/gripper", "control_msgs/action/GripperCommand")
	arm := e.Client("/arm", "control_msgs/FollowJointTrajectoryAction")
	inactive := e.Client("/inactive", "control_msgs/GripperCommandAction")
	e.AwaitDiagnosis("/gripper/result", "is connected, but has sent nothing")

	gripper.Send(`{"command":{"position":0.5,"max_effort":7}}`).Ends("")
	peer.Await(t, "gripper to 0.5 with 7.0")
	gripper.Send(`{"command":{"position":0}}`).Ends(`blocked {"position":0,"effort":0,"stalled":true`)
	if err := e.Link(); err != nil {
		t.Errorf("a grasp takes the link down: %v", err)
	}

	const move = `{"trajectory":{"joint_names":["a"],"points":[{"positions":[1.5],"time_from_start":{"secs":%d}}]}}`
	arm.Send(fmt.Sprintf(move, 0)).Ends("")
	peer.Await(t, "trajectory of ['a'] to (1.5,)")
	arm.Send(fmt.Sprintf(move, 600)).Cancel()
	arm.Ends("cancelled")

	inactive.Send("{}").Ends("rejected")
	e.AwaitLink("rejected")
	e.AwaitLink("")
	e.Client("/absent", "control_msgs/GripperCommandAction")
	e.AwaitLink("no node is connected to /absent/goal")
}
