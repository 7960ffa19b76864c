// Package ros1 joins a ROS 1 graph as a node, with no ROS installed. Importing it registers the
// kind of transport "ros1".
//
// A topic whose type is the request of a service stands for that service: publishing calls it, and
// subscribing serves it. One whose type is the goal of an action stands for that action, and publishing
// sends it a goal. The publisher of either is a [bridges.Caller].
//
// [Subscribe] and [Advertise] take the message types of github.com/bluenviron/goroslib.
package ros1

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/bridges/internal/rosname"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/rosmaster"
)

func init() {
	bridges.Register(bridges.Kind{
		Name:      "ros1",
		Dialect:   bridges.ROS1,
		NewConfig: func() bridges.Config { return new(DefaultConfig()) },
	})
}

// Config is the transport table of a robot file. Check fills empty values from the environment.
type Config struct {
	// Master is the master's address. The default is ROS_MASTER_URI.
	Master string `toml:"master"`
	// Host is the name or address by which other nodes reach this machine. The default is
	// ROS_HOSTNAME, then ROS_IP.
	Host string `toml:"host"`
	// Namespace holds the node, and topics with no leading slash. The default is ROS_NAMESPACE.
	Namespace string `toml:"namespace"`
	// Timeout is how long a message may take to reach a subscriber before it is thrown away.
	Timeout time.Duration `toml:"timeout" min:"100ms"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config { return Config{Timeout: 250 * time.Millisecond} }

var hostName = regexp.MustCompile(`^[\w.-]*$`)

// Check reports a bad value, in the table or in the environment.
func (c *Config) Check(string) (err error) {
	master := setting(&c.Master, "master", "ROS_MASTER_URI")
	c.Master = cmp.Or(c.Master, rosmaster.URIFromEnv())
	if err := rosmaster.CheckURI(c.Master); err != nil {
		return tomlfile.KeyErrorf("master", "%s: %w", master, err)
	}
	host := setting(&c.Host, "host", "ROS_HOSTNAME", "ROS_IP")
	if address, err := netip.ParseAddr(c.Host); err != nil && !hostName.MatchString(c.Host) || address.IsUnspecified() {
		const problem = "%s: %q is not a name or an address by which to reach this machine"
		return tomlfile.KeyErrorf("host", problem, host, c.Host)
	}
	namespace := setting(&c.Namespace, "namespace", "ROS_NAMESPACE")
	if c.Namespace, err = rosname.Namespace(c.Namespace); err != nil {
		return tomlfile.KeyErrorf("namespace", "%s: %w", namespace, err)
	}
	return tomlfile.Check(c)
}

// setting fills an empty value from the first variable that is set, and says where it is from.
func setting(value *string, key string, variables ...string) string {
	for _, variable := range variables {
		if given := strings.TrimSpace(os.Getenv(variable)); *value == "" && given != "" {
			*value = given
			return variable
		}
	}
	return key
}

func isLoopback(host string) bool {
	address, _ := netip.ParseAddr(host)
	return host == "localhost" || address.IsLoopback()
}

// listenHost is the interface to listen on. As in ROS, it is all of them unless Host is loopback.
func (c *Config) listenHost() string {
	if isLoopback(c.Host) {
		return c.Host
	}
	return ""
}

// ourHost is what other nodes are told to connect to. With no Host, ROS gives the machine's name,
// which a robot can seldom resolve; the address from which we reach the master serves better.
func (c *Config) ourHost(ctx context.Context) (string, error) {
	if c.Host != "" {
		return c.Host, nil
	}
	master, err := url.Parse(c.Master)
	if err != nil {
		return "", err
	}
	route, err := new(net.Dialer).DialContext(ctx, "udp", master.Host) // sends nothing
	if err != nil {
		return "", err
	}
	defer route.Close()
	if ours := route.LocalAddr().(*net.UDPAddr).IP; !ours.IsLoopback() {
		return ours.String(), nil
	}
	return os.Hostname()
}
