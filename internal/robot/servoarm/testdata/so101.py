"""Runs LeRobot's own SO-101 class on a port. With no calibration file yet, it calibrates and then drives the arm."""

import builtins
import itertools
import json
import sys
from pathlib import Path

from lerobot.motors import motors_bus
from lerobot.robots.so_follower import SO101Follower, SO101FollowerConfig

port, file = sys.argv[1], Path(sys.argv[2])
polls = itertools.count()
builtins.input = lambda _: ""
motors_bus.enter_pressed = lambda: next(polls) > 20

fresh = not file.exists()
config = SO101FollowerConfig(port=port, id=file.stem, calibration_dir=file.parent, disable_torque_on_disconnect=False)
robot = SO101Follower(config)
robot.connect(calibrate=fresh)
assert robot.is_calibrated
if fresh:
    robot.send_action(dict.fromkeys(robot.action_features, 30.0))
print("\n" + json.dumps(list(robot.get_observation().values())))
robot.disconnect()
