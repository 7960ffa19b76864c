#!/usr/bin/python3
"""A rospy node that prints its name, a remapped topic and its parameters."""

import json

import rospy  # type: ignore[import-not-found,unused-ignore]

rospy.init_node("unnamed", disable_rosout=True)
private = json.dumps(rospy.get_param("~"), sort_keys=True)
print(rospy.get_name(), rospy.resolve_name("state"), rospy.get_param("/robot"), private)
