"""A scripted arm with two joints and a gripper, which keeps the rules of ros2_control's stock controllers.

It says what happens to it. With the argument "humble", its controller manager is that of Humble.
With the path of a URDF, it publishes that, and listens on the trajectory controller's topic too.
"""

import sys
from pathlib import Path

import rclpy
from builtin_interfaces.msg import Duration
from interfaces import Record, action, forget_errors, service
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Empty, SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

ARM, FINGER = ["shoulder", "elbow"], "finger"
FORWARD, TRAJECTORY = "forward_position_controller", "joint_trajectory_controller"
PERIOD, ARM_SPEED, FINGER_SPEED, STALL_TIMEOUT = 0.02, 5.0, 0.05, 0.3
OBJECT = 0.01  # the finger cannot close further
WALL = 2.5  # nor can the arm pass this
HUMBLE = "humble" in sys.argv

FLAGS = {"stalled": "bool", "reached_goal": "bool"}
LIMITS = {"position": "float64", "velocity": "float64", "acceleration": "float64"}
TOLERANCES = [{"name": "string"} | LIMITS]
COMPONENTS = [{"joint_name": "string"}]  # never sent
GripperCommand = action(
    "control_msgs::action",
    "GripperCommand",
    {"command": {"position": "float64", "max_effort": "float64"}},
    {"position": "float64", "effort": "float64"} | FLAGS,
)
ParallelGripperCommand = action(
    "control_msgs::action", "ParallelGripperCommand", {"command": JointState}, {"state": JointState} | FLAGS
)
FollowJointTrajectory = action(
    "control_msgs::action",
    "FollowJointTrajectory",
    {
        "trajectory": JointTrajectory,
        "multi_dof_trajectory": MultiDOFJointTrajectory,
        "path_tolerance": TOLERANCES,
        "component_path_tolerance": COMPONENTS,
        "goal_tolerance": TOLERANCES,
        "component_goal_tolerance": COMPONENTS,
        "goal_time_tolerance": Duration,
    },
    {"error_code": "int32", "error_string": "string"},
)
SwitchController = service(
    "controller_manager_msgs::srv",
    "SwitchController",
    {"activate_controllers": ["string"], "deactivate_controllers": ["string"]}
    | ({"start_controllers": ["string"], "stop_controllers": ["string"]} if HUMBLE else {})
    | {"strictness": "int32"}
    | ({"start_asap": "bool"} if HUMBLE else {})
    | {"activate_asap": "bool", "timeout": Duration},
    {"ok": "bool"} | ({} if HUMBLE else {"message": "string"}),
    hashed=not HUMBLE,
)

rclpy.init()
node = rclpy.create_node("robot", enable_rosout=False, start_parameter_services=False)
position = {"shoulder": 0.5, "elbow": 0.5, FINGER: 0.04}
target, speed = dict(position), {"shoulder": ARM_SPEED, "elbow": ARM_SPEED, FINGER: FINGER_SPEED}
active = {FORWARD}


class Controller:
    """The server of an action. A new goal takes the place of the last, and a cancel holds the position."""

    def __init__(self, label, joints):
        self.label, self.joints, self.goal, self.stalled = label, joints, None, 0.0

    def serve(self, kind, name, flaw, begin):
        def check(goal):
            if reason := flaw(goal):
                print(self.label, "rejected:", reason)
            return GoalResponse.REJECT if reason else GoalResponse.ACCEPT

        async def execute(handle):
            self.end("abort", "preempted")
            self.goal, self.stalled, self.done = handle, 0.0, Future()
            begin(handle.request)
            return await self.done

        ActionServer(node, kind, name, execute, goal_callback=check, cancel_callback=lambda _: CancelResponse.ACCEPT)
        forget_errors()

    def end(self, how, why):
        if self.goal:
            getattr(self.goal, how)()
            code = 0 if how == "succeed" else -4
            self.done.set_result(Record(error_code=code, error_string=why, stalled=why == "stalled"))
            print(self.label, why)
            self.goal = None

    def hold(self):
        target.update({joint: position[joint] for joint in self.joints})

    def update(self, moved):
        self.stalled = 0.0 if moved & set(self.joints) else self.stalled + PERIOD
        if self.goal and self.goal.is_cancel_requested:
            self.hold()
            self.end("canceled", "cancelled")
        elif all(abs(position[joint] - target[joint]) < 1e-6 for joint in self.joints):
            self.end("succeed", "reached " + " ".join(f"{position[joint]:.3f}" for joint in self.joints))
        elif self.stalled > STALL_TIMEOUT:
            self.end("abort", "stalled")


def seconds(duration):
    return duration.sec + duration.nanosec / 1e9


def trajectory_flaw(goal):
    names, points = goal.trajectory.joint_names, goal.trajectory.points
    times = [seconds(point.time_from_start) for point in points]
    stamp = seconds(goal.trajectory.header.stamp)
    flaws = {
        "it is inactive": TRAJECTORY not in active,
        "other joints": sorted(names) != sorted(ARM),
        "no points": not points,
        "wrong length": any(len(point.positions) != len(names) for point in points),
        "times do not increase": times != sorted(set(times)),
        "already over": stamp > 0 and stamp + max(times, default=0) < node.get_clock().now().nanoseconds / 1e9,
        "efforts": any(point.effort for point in points),
        "it ends with a velocity": any(any(point.velocities) for point in points[-1:]),
    }
    return next((flaw for flaw, has in flaws.items() if has), None)


def follow(goal):
    last = goal.trajectory.points[-1]
    for joint, end in zip(goal.trajectory.joint_names, last.positions, strict=True):
        target[joint], speed[joint] = end, abs(end - position[joint]) / max(seconds(last.time_from_start), PERIOD)
    print("trajectory to", list(last.positions), "in", seconds(last.time_from_start))


def grip(to, effort):
    target[FINGER] = to
    print(f"gripper to {to:.3f} with {effort}")


def forward(message):
    if len(message.data) != len(ARM):
        print("forward controller failed: wrong length")
    elif FORWARD in active:
        target.update(zip(ARM, message.data, strict=True))
        speed.update(dict.fromkeys(ARM, ARM_SPEED))


def switch(request, response):
    on, off = set(request.activate_controllers), set(request.deactivate_controllers)
    known = {FORWARD, TRAJECTORY}
    after = (active - off) | (on & known)
    needless = on & active or off - active or on - known
    nothing_known = any(names and not names & known for names in (on, off))
    response.ok = not (request.strictness == 2 and needless or nothing_known or len(after) > 1)
    if response.ok and after != active:
        arm.end("abort", "deactivated")
        arm.hold()
        active.clear()
        active.update(after)
    response.message = "" if response.ok else "could not switch"
    print("switch with strictness", request.strictness, "leaves", sorted(active))
    return response


def reset_world(_, response):
    print("world reset")
    response.success = True
    return response


def flag(request, response):
    response.success, response.message = request.data, "stuck"
    return response


def step():
    moved = set()
    for joint, before in position.items():
        reach = speed[joint] * PERIOD
        after = before + max(-reach, min(target[joint] - before, reach))
        position[joint] = max(after, OBJECT) if joint == FINGER else min(after, WALL)
        moved |= {joint} if position[joint] != before else set()
    arm.update(moved)
    gripper.update(moved)
    state = JointState(name=list(position), position=list(position.values()))
    state.header.stamp = node.get_clock().now().to_msg()
    states.publish(state)


arm, gripper = Controller("trajectory", ARM), Controller("gripper", [FINGER])
arm.serve(FollowJointTrajectory, TRAJECTORY + "/follow_joint_trajectory", trajectory_flaw, follow)
gripper.serve(
    GripperCommand,
    "gripper_controller/gripper_cmd",
    lambda _: None,
    lambda goal: grip(goal.command.position, goal.command.max_effort),
)
gripper.serve(
    ParallelGripperCommand,
    "parallel_gripper_controller/gripper_cmd",
    lambda goal: len(goal.command.position) != 1 and "it takes one position",
    lambda goal: grip(goal.command.position[0], list(goal.command.effort)),
)
node.create_subscription(Float64MultiArray, FORWARD + "/commands", forward, 1)
node.create_service(SwitchController, "controller_manager/switch_controller", switch)
forget_errors()
node.create_service(Trigger, "reset_world", reset_world)
node.create_service(SetBool, "flag", flag)
node.create_service(Empty, "empty", lambda _, response: response)
states = node.create_publisher(JointState, "joint_states", 1)
if sys.argv[-1].endswith(".urdf"):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_publisher(String, "robot_description", latched).publish(String(data=Path(sys.argv[-1]).read_text()))
    node.create_subscription(JointTrajectory, TRAJECTORY + "/joint_trajectory", lambda _: print("trajectory point"), 1)
node.create_timer(PERIOD, step)
print("ready")
rclpy.spin(node)
