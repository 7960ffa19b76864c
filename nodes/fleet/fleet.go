// Package fleet spreads learning over machines, through an MQTT broker. Each actor runs its policy
// and its guard beside an uplink node; the learner runs replay and the critic beside a hub node.
//
// An uplink spools batches of experience to disk, and sends them in order until the hub says that
// replay has stored them. The hub passes over what it has had, and replay drops any step that
// still comes twice. The hub announces its newest weights, and each uplink pulls them in parts.
package fleet

import (
	"regexp"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/mqtt"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/nodes"
)

// The types of node.
var (
	UplinkType = nodes.NewType("uplink", "sends experience to a learner on another machine, and takes its weights",
		DefaultUplinkConfig(), setUpUplink)
	HubType = nodes.NewType("hub", "takes the experience of actors on other machines, and sends them weights",
		DefaultHubConfig(), setUpHub)
)

func init() {
	nodes.Register(UplinkType)
	nodes.Register(HubType)
}

// The broker's topics. Those that end in a slash are followed by a name.
const (
	experienceTopic = "stride/fleet/experience/"
	receiptTopic    = "stride/fleet/receipts/"
	actorTopic      = "stride/fleet/actors/"
	learnerTopic    = "stride/fleet/learner"
	weightsTopic    = "stride/fleet/weights" // retained, and whole
	newestTopic     = "stride/fleet/newest"
	pullTopic       = "stride/fleet/pulls/"
	partTopic       = "stride/fleet/parts/"
)

const statusEvery = 500 * time.Millisecond

// Link is the part of a config that both ends share.
type Link struct {
	mqtt.Connection
	// the most bytes in a message from the other end: weights for an uplink, a batch for a hub
	MaxMessage int `toml:"max_message"`
}

func defaultLink(maxMessage int) Link {
	return Link{Connection: mqtt.Connection{Timeout: 10 * time.Second}, MaxMessage: maxMessage}
}

// The bounds of max_message: twice the largest batch of any release, and MQTT's own limit.
const leastMaxMessage, mostMaxMessage = 512 << 10, 1<<28 - 1

func (l Link) check() error {
	if l.MaxMessage < leastMaxMessage || l.MaxMessage > mostMaxMessage {
		return tomlfile.KeyErrorf("max_message", "max_message must be from %d to %d bytes",
			leastMaxMessage, mostMaxMessage)
	}
	return l.Connection.Check("")
}

// Check checks only the keys of the connection.
//
// Deprecated: use [HubConfig.Validate] or [UplinkConfig.Validate], which check all keys.
func (l *Link) Check(section string) error { return l.Connection.Check(section) }

// dial connects. The options' topics are ours, without the prefix.
func (l Link) dial(options broker.Options, refusals *bridges.Refusals) (*broker.Client, error) {
	options.Presence, options.MaxMessage = l.Topic(options.Presence), l.MaxMessage
	options.Oversized = func(topic string, size int) { refusals.Oversized(topic, size, l.MaxMessage) }
	options.Subscriptions, options.Optional = l.prefixed(options.Subscriptions), l.prefixed(options.Optional)
	return broker.Dial(&l.Connection, options)
}

func (l Link) prefixed(handlers map[string]broker.Handler) map[string]broker.Handler {
	named := map[string]broker.Handler{}
	for topic, handler := range handlers {
		named[l.Topic(topic)] = handler
	}
	return named
}

var notInTopic = regexp.MustCompile(`[^\w.-]`)

// offer puts a value in a channel unless that is full.
func offer[T any](to chan<- T, value T) {
	select {
	case to <- value:
	default:
	}
}
