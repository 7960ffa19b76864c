package roslaunch

import (
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// What only ROS 2's launch files have.
var (
	ros2Tags = strings.Fields(`let executable timer log set_env unset_env set_parameter set_remap node_container
		load_composable_node lifecycle_node push-ros-namespace push_ros_namespace`)
	ros2Attributes   = map[string]string{"node": "exec", "arg": "description", "param": "from", "group": "scoped"}
	ros2Substitution = regexp.MustCompile(`\$\((var|find-pkg-share|find-pkg-prefix|find-exec|exec-in-pkg|command) `)
	ros2YAML         = regexp.MustCompile(`(?m)^launch\s*:`)
)

// SignOfROS2 says what shows a file to be a ROS 2 launch file, in Python, YAML or XML, and where that
// is. For any other file the sign is empty.
func SignOfROS2(path string) (where, sign string) {
	if extension := strings.ToLower(filepath.Ext(path)); extension == ".py" || isYAML(extension) {
		text, _ := readText(path) // what cannot be read shows no sign
		switch {
		case isYAML(extension) && ros2YAML.Match(text):
			return path, "a launch list in YAML"
		case extension == ".py" && strings.Contains(string(text), "generate_launch_description"):
			return path, "generate_launch_description"
		}
		return "", ""
	}
	root, err := readLaunch(path)
	isROS1 := func(node *tag) bool { return node.attrs["type"] != "" }
	if err != nil || slices.ContainsFunc(root.find("node"), isROS1) {
		return "", ""
	}
	return root.signOfROS2()
}

func isYAML(extension string) bool { return extension == ".yaml" || extension == ".yml" }

func (t *tag) signOfROS2() (where, sign string) {
	included := filepath.Ext(t.attrs["file"])
	switch _, has := t.attrs[ros2Attributes[t.name]]; {
	case slices.Contains(ros2Tags, t.name):
		return t.where, "<" + t.name + ">"
	case has:
		return t.where, "<" + t.name + " " + ros2Attributes[t.name] + "=...>"
	case t.name == "include" && (included == ".py" || isYAML(included)):
		return t.where, "an include of a " + included + " file"
	}
	for _, name := range slices.Sorted(maps.Keys(t.attrs)) {
		if start := ros2Substitution.FindString(t.attrs[name]); start != "" {
			return t.where, start + "...)"
		}
	}
	for _, child := range t.children {
		if where, sign = child.signOfROS2(); sign != "" {
			break
		}
	}
	return where, sign
}
