"""A gripper and a trajectory controller on actionlib. The argument defines their types, as JSON."""

import json
import sys

import actionlib
import rospy
from actionlib_msgs.msg import GoalStatus
from genpy.dynamic import generate_dynamic
from std_msgs.msg import Header

rospy.init_node("controllers", disable_rosout=True, argv=[])
DEFINITIONS = json.loads(sys.argv[1])


def generate(action):
    """Debian has no control_msgs, so genpy makes the classes."""
    name = f"control_msgs/{action}Action"
    common = ("=" * 80).join(f"\nMSG: {m._type}\n{m._full_text}\n" for m in (GoalStatus, Header))
    return generate_dynamic(name, f"{DEFINITIONS[name]}\n{'=' * 80}{common}")[name]


def serve(name, action, execute):
    kind = generate(action)
    result = type(kind().action_result.result)
    server = actionlib.SimpleActionServer(name, kind, lambda goal: execute(server, goal, result), auto_start=False)
    server.start()


def grip(server, goal, result):
    print("gripper to", goal.command.position, "with", goal.command.max_effort)
    if goal.command.position > 0:
        server.set_succeeded(result(reached_goal=True))
    else:
        server.set_aborted(result(stalled=True), "blocked")


def follow(server, goal, _):
    last = goal.trajectory.points[-1]
    print("trajectory of", goal.trajectory.joint_names, "to", last.positions)
    end = rospy.get_time() + last.time_from_start.to_sec()
    while rospy.get_time() < end:
        if server.is_preempt_requested():
            server.set_preempted()
            return
        rospy.sleep(0.01)
    server.set_succeeded()


serve("gripper", "GripperCommand", grip)
serve("arm", "FollowJointTrajectory", follow)
inactive = actionlib.ActionServer("inactive", generate("GripperCommand"), lambda g: g.set_rejected(), auto_start=False)
inactive.start()
print("ready")
rospy.spin()
