package dashboard

import (
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// Config is the dashboard node's config.
type Config struct {
	// where to serve; port 0 takes a free one; beyond loopback, browsers need a token
	Listen string `toml:"listen"`
	// more names by which browsers reach it, such as a proxy's; with any, they need a token
	Hosts []string `toml:"hosts"`
	// how old the picture may be on which an operator acts; at least 200ms
	MaxLag time.Duration `toml:"max_lag"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config { return Config{Listen: "127.0.0.1:8484", MaxLag: 500 * time.Millisecond} }

// Validate reports the first key with an unusable value.
func (c Config) Validate() error {
	_, port, err := net.SplitHostPort(c.Listen)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return tomlfile.KeyErrorf("listen",
			"listen must be a host and a port, such as 127.0.0.1:8484, not %q", c.Listen)
	}
	for _, host := range c.Hosts {
		if host == "" || strings.ContainsAny(host, ":/* ") {
			return tomlfile.KeyErrorf("hosts", "hosts takes plain names, such as robot.example.org, not %q", host)
		}
	}
	if least := 2 * quietPeriod; c.MaxLag < least {
		return tomlfile.KeyErrorf("max_lag", "max_lag must be at least %v, not %v", least, c.MaxLag)
	}
	return nil
}
