"""A ROS 1 base that takes Twists, and says so if one comes."""

import rospy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

rospy.init_node("base", disable_rosout=True, argv=[])
rospy.Subscriber("cmd_vel", Twist, lambda _: print("commanded"))
odometry, rate = rospy.Publisher("odom", Odometry, queue_size=1), rospy.Rate(5)
print("ready")
while not rospy.is_shutdown():
    odometry.publish(Odometry())
    rate.sleep()
