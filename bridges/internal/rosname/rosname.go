// Package rosname holds the rules for names that ROS 1 and ROS 2 share.
package rosname

import (
	"fmt"
	"path"
	"regexp"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

var legal = regexp.MustCompile(`^(/[A-Za-z_]\w*)(/\w+)*$`)

// Namespace returns a namespace in full, with a leading slash and no trailing one.
func Namespace(name string) (string, error) {
	full := path.Join("/", strings.TrimSpace(name))
	if full != "/" && !legal.MatchString(full) {
		return "", fmt.Errorf("%q is not a ROS namespace, "+
			"which has only letters, digits, underscores and slashes", name)
	}
	return full, nil
}

// Node returns the name in the ROS graph, without a namespace, of a transport.
func Node(name string) string { return strings.TrimSuffix("stride_"+name, "_") }

// Resolve returns the full name of a topic or service. One without a leading slash is in the
// namespace, and one with a leading ~ is under the node.
func Resolve(namespace, node, name string) (string, error) {
	full := name
	if private, ok := strings.CutPrefix(name, "~"); ok {
		full = path.Join(namespace, node, private)
	} else if !strings.HasPrefix(name, "/") {
		full = path.Join(namespace, name)
	}
	if !legal.MatchString(full) || name == "" || strings.Contains(name, ".") {
		return "", inputerr.Errorf("%q is not a ROS name, "+
			"which has only letters, digits and underscores between its slashes", name)
	}
	return full, nil
}
