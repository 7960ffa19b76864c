package cli

import "github.com/alecthomas/kong"

// longHelp holds the help that is too long for its flag's tag, which names it as help:"${command_flag}".
var longHelp = kong.Vars{
	"calibration_out": "The calibration file to make or update",
	"import_readings": "What the robot reports: its servos' own 'ticks', angles that its driver has 'centred' " +
		"with this file, or LeRobot's own 'degrees' or 'percent'.",
	"import_scale":  "One tick in the joints' unit; with ticks, the robot file's scale (default: 2 pi / 4096).",
	"import_motors": "feetech or dynamixel; needed if a motor has a drive mode of 1.",

	"calibrate_joints_pose":   "A joint's true position in the reference pose (default: 0).",
	"calibrate_joints_margin": "The share of a joint's travel that its range leaves out at each end.",

	"calibrate_response_task": "The simulator that the fit is for. What it does by itself is left out of the " +
		"response.",
	"calibrate_response_amplitude": "As a share of an action's limits (default: 0.05 for a position, 0.4 for a " +
		"velocity, 0.1 for an effort).",
	"calibrate_response_even": "Take every step to be one period long, whatever the clock says: for a stand-in " +
		"that is patient.",

	"import_done": "What a bare done flag means: timeout (the default), terminal, or rewarded (terminal if the " +
		"reward is above 0).",
	"import_episode_limit": "The steps after which an episode timed out, for data that does not mark timeouts.",
	"import_max_jump":      "End an episode where the observation moves further than this in one step.",
	"data_export_format":   "lerobot (v3.0) or npz; not needed for a name that ends in .npz.",

	"data_record_policy": "Record a policy instead: a file, a run folder for its best, or an outside policy.",

	"distill_task": "A task to gather observations on, and to score both policies on (default without --data: the " +
		"teacher's).",
	"distill_episodes": "Episodes that each policy plays to gather observations, and again for its score.",

	"doctor_project": "A folder from 'stride init', or a robot file, to check in place of the machine.",
	"doctor_device":  "Also compare an update and an action of every method on this device with the cpu's.",

	"eval_task": "A task's name, a task file, or gym:ID (default: the one that it was trained on).",
	"eval_data": "Compare its chunks with recorded ones, in place of playing a task. May be repeated.",

	"graphs_broker": "Reach graphs through this MQTT broker. Credentials come from STRIDE_MQTT_USERNAME and " +
		"STRIDE_MQTT_PASSWORD.",

	"init_robot": "A robot's name, a URDF, or ros2 or ros1 for a running graph. Without it, the robots are listed.",

	"launch_file": "A TOML or ROS 1 launch file, a run folder, or the name of an example. Without it, the " +
		"examples are listed.",
	"launch_values":    "Arguments of the launch file; --args lists them.",
	"dashboard_listen": "Serve the dashboard at this address instead. Beyond loopback it needs a token.",

	"setup_from": "A wheel, a folder of wheels, or a shared library, to use in place of pip. May be repeated.",

	"steering_reference": "The policy that the others were tuned from. It brings the dial deradiff.",
	"steering_blend":     "One policy of a blend, whose weight is the dial NAME. Repeat it, and give no other policy.",
	"steering_dial":      "Set a dial, from 0 to 1. May be repeated.",
	"steering_max_stray": "Half-ranges that the mixture may be from every policy, before one acts alone (default: " +
		"0.15; 2 is no limit).",

	"view_listen": "The address to serve at (default: 127.0.0.1:8484). Beyond loopback it needs a token.",

	"method_set": "Override one of the method's keys; 'stride methods NAME' lists them. May be repeated.",
}
