package ros2

import (
	"fmt"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/native/dds"
)

func rosName(t dds.Topic) string {
	if service, isRequest := strings.CutPrefix(t.Name, requestPrefix); isRequest {
		return strings.TrimSuffix(strings.TrimSuffix(service, requestSuffix), sendGoal.name)
	}
	return strings.TrimPrefix(t.Name, topicPrefix)
}

func rosType(t dds.Topic) string {
	name := strings.TrimSuffix(strings.TrimSuffix(t.Type, requestTypeSuffix), sendGoal.typ)
	return strings.TrimSuffix(strings.NewReplacer(typeInfix, "/", "::dds_::", "/", "::", "/").Replace(name), "_")
}

func (n *node) Diagnose(topic string) string {
	n.mu.Lock()
	s := n.subscriptions[topic]
	n.mu.Unlock()
	if s == nil {
		return "it is not subscribed to"
	}
	switch cause, fits := n.explain(s.topic, dds.Writers); {
	case !fits:
		return cause
	case s.outcome.Load() == refused:
		return fmt.Sprintf("its messages are refused: %v", n.Refusals.Last(topic))
	case s.outcome.Load() == accepted:
		return "its publisher has stopped sending or has died, or the network is cut"
	}
	return "a publisher matches, but nothing has come; if it publishes only once, set latched = true; " +
		"if not, look for a firewall that drops UDP"
}

// explain says why none of the other side matches our end of a topic, unless one of them fits.
func (n *node) explain(ours dds.Topic, side dds.Side) (cause string, fits bool) {
	all := n.participant.Discovered(side)
	if len(all) == 0 {
		return n.explainSolitude(), false
	}
	var causes, names []string
	for _, theirs := range all {
		if theirs.Name == ours.Name {
			causes = append(causes, misfit(ours, theirs, side))
		} else if rosName(theirs) == rosName(ours) {
			causes = append(causes, otherType(ours, theirs)) // one is a topic and the other an action, say
		} else if strings.HasPrefix(theirs.Name, ours.Name[:len(topicPrefix)]+"/") { // a topic too, or a service too
			names = append(names, rosName(theirs))
		}
	}
	if slices.Contains(causes, "") {
		return "its other end has been found, but is not connected yet", true
	}
	if len(causes) > 0 {
		return slices.Min(causes), false
	}
	verb := "publishes"
	if strings.HasPrefix(ours.Name, requestPrefix) {
		verb = "serves"
	} else if side == dds.Readers {
		verb = "subscribes to"
	}
	slices.Sort(names)
	hint := suggest.Hint(rosName(ours), slices.Compact(names))
	return fmt.Sprintf("no node in domain %d %s it%s", n.config.Domain, verb, hint), false
}

func otherType(ours, theirs dds.Topic) string {
	return fmt.Sprintf("the robot has it as type %.200s, and the robot file as %s", rosType(theirs), rosType(ours))
}

// misfit says why two ends of a topic do not match, or returns "".
func misfit(ours, theirs dds.Topic, side dds.Side) string {
	writes := side == dds.Writers
	switch {
	case ours.Type != theirs.Type:
		return otherType(ours, theirs)
	case writes && ours.Durable && !theirs.Durable:
		return "its publisher's QoS is volatile, which latched = true does not match"
	case writes && ours.Reliable && !theirs.Reliable:
		return `its publisher's QoS is best effort, which a reliable subscriber does not match; set qos = "best_effort"`
	case !writes && theirs.Durable && !ours.Durable:
		return "its subscriber's QoS is transient local, and commands are never kept; make it volatile"
	case !writes && theirs.Reliable && !ours.Reliable:
		return `its subscriber's QoS is reliable, which qos = "best_effort" does not match`
	}
	return ""
}

func (n *node) explainSolitude() string {
	check := "check that the robot has the same ROS_DOMAIN_ID, " +
		"and that multicast reaches it (or set interface or peers)"
	switch {
	case strings.Contains(variable("RMW_IMPLEMENTATION"), "zenoh"):
		check = "RMW_IMPLEMENTATION names Zenoh, and Stride speaks only DDS"
	case variable("ROS_DISCOVERY_SERVER") != "":
		check = "ROS_DISCOVERY_SERVER is set, and Stride cannot use a discovery server"
	case localOnly():
		check = "check the robot's ROS_DOMAIN_ID; " +
			"ROS_LOCALHOST_ONLY or ROS_AUTOMATIC_DISCOVERY_RANGE also keeps us to this machine"
	}
	return fmt.Sprintf("no other node has been found in domain %d; %s", n.config.Domain, check)
}
