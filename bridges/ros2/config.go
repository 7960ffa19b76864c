// Package ros2 joins a ROS 2 graph as a node, through Cyclone DDS and with no ROS installed.
// Importing it registers the kind of transport "ros2". It needs `stride setup dds`.
//
// A topic whose type is the request of a service, or the goal of an action, stands for that service or
// action. Its publisher is a [bridges.Caller]. Subscribing serves it, to clients on Cyclone DDS only.
package ros2

import (
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/rosname"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

func init() {
	bridges.Register(bridges.Kind{
		Name:      "ros2",
		Dialect:   bridges.ROS2,
		NewConfig: func() bridges.Config { return new(DefaultConfig()) },
	})
}

// Config is the transport table of a robot file. Check fills unset values from the environment.
type Config struct {
	// Domain is the DDS domain. The default, -1, takes ROS_DOMAIN_ID, or else 0.
	Domain int `toml:"domain"`
	// Namespace holds the node, and topics with no leading slash.
	Namespace string `toml:"namespace"`
	// Interface is the name or address of the network interface. Cyclone picks one if it is empty.
	Interface string `toml:"interface"`
	// Peers are hosts to look for without multicast. The default is ROS_STATIC_PEERS.
	Peers []string `toml:"peers"`
	// UseSimTime stamps messages with the time on /clock.
	UseSimTime bool `toml:"use_sim_time"`
	// SharedServices calls a Fast DDS service even if it has other clients, whose replies can be taken for ours.
	SharedServices bool `toml:"shared_services"`
	// Timeout is how long a message may be sent again to a reliable subscriber that has missed it.
	Timeout time.Duration `toml:"timeout" min:"250ms"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config { return Config{Domain: -1, Timeout: time.Second} }

// maxDomain is the last whose UDP ports are below 65536.
const maxDomain = 232

// plain is what may go into Cyclone's XML, which also expands variables.
var plain = regexp.MustCompile(`^[\w.:\[\]-]+$`)

func variable(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// Check reports a bad value, in the table or in the environment.
func (c *Config) Check(string) (err error) {
	if given := variable("ROS_DOMAIN_ID"); c.Domain == -1 && given != "" {
		if c.Domain, err = strconv.Atoi(given); err != nil || c.Domain < 0 || c.Domain > maxDomain {
			return tomlfile.KeyErrorf("domain", "ROS_DOMAIN_ID must be a number from 0 to %d, not %q", maxDomain, given)
		}
	} else if c.Domain == -1 {
		c.Domain = 0
	}
	if c.Domain < 0 || c.Domain > maxDomain {
		return tomlfile.KeyErrorf("domain", "domain must be from 0 to %d, not %d", maxDomain, c.Domain)
	}
	if c.Namespace, err = rosname.Namespace(c.Namespace); err != nil {
		return tomlfile.KeyErrorf("namespace", "namespace: %w", err)
	}
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	return c.checkNetwork()
}

func (c *Config) checkNetwork() error {
	if len(c.Peers) == 0 {
		c.Peers = strings.Fields(strings.ReplaceAll(variable("ROS_STATIC_PEERS"), ";", " "))
	}
	for _, peer := range c.Peers {
		if !plain.MatchString(peer) {
			const problem = "%q, in peers or ROS_STATIC_PEERS, is not a host's name or address"
			return tomlfile.KeyErrorf("peers", problem, peer)
		}
	}
	if c.Interface != "" && !plain.MatchString(c.Interface) {
		const problem = "interface must be a name such as eth0, or an address, not %q"
		return tomlfile.KeyErrorf("interface", problem, c.Interface)
	}
	if variable("ROS_AUTOMATIC_DISCOVERY_RANGE") == "OFF" {
		return tomlfile.KeyErrorf("kind", "ROS_AUTOMATIC_DISCOVERY_RANGE is OFF, so no robot can be found")
	}
	return nil
}

// localOnly reports whether the environment keeps ROS from looking beyond this machine.
func localOnly() bool {
	return variable("ROS_LOCALHOST_ONLY") == "1" || variable("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
}

// cyclone returns Cyclone's configuration: ours, and then the user's own.
func (c *Config) cyclone() string {
	var general, peers string
	device := c.Interface
	if localOnly() {
		general, peers = "<AllowMulticast>false</AllowMulticast>", `<Peer address="127.0.0.1"/>`
		if device == "" && len(c.Peers) == 0 {
			device = "127.0.0.1"
		}
	}
	if _, err := netip.ParseAddr(device); err == nil {
		general += fmt.Sprintf("<Interfaces><NetworkInterface address=%q/></Interfaces>", device)
	} else if device != "" {
		general += fmt.Sprintf("<Interfaces><NetworkInterface name=%q/></Interfaces>", device)
	}
	for _, peer := range c.Peers {
		peers += fmt.Sprintf("<Peer address=%q/>", peer)
	}
	// Announcing ourselves each second mends a cut link soon. An index gives us a port that a peer
	// without multicast can guess. A writer that lingered would send what we mean to throw away.
	// We need no descriptions of types, and those of Fast DDS (vendor 1.15) would fill standard error with
	// Cyclone's complaints.
	return fmt.Sprintf(`<CycloneDDS><Domain><General>%s</General>
<Discovery><SPDPInterval>1s</SPDPInterval><ParticipantIndex>auto</ParticipantIndex>
<MaxAutoParticipantIndex>119</MaxAutoParticipantIndex><Peers>%s</Peers></Discovery>
<Internal><WriterLingerDuration>0s</WriterLingerDuration><MaxSampleSize>%d B</MaxSampleSize></Internal>
<Compatibility><IgnoreTypeInformation>1.15</IgnoreTypeInformation></Compatibility>
</Domain></CycloneDDS>,%s`, general, peers, rosmsg.MaxSize, variable("CYCLONEDDS_URI"))
}
