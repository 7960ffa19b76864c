// Package broker is a connection to an MQTT broker that comes back by itself.
//
// Messages are sent at QoS 0 in a clean session, and each connection has a client of its own, so
// nothing is ever stored and sent late. Those who must lose nothing acknowledge end to end.
package broker

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/config/tomlfile"
)

// The variables that credentials come from, unless the Config says otherwise.
const (
	UsernameVariable = "STRIDE_MQTT_USERNAME"
	PasswordVariable = "STRIDE_MQTT_PASSWORD"
)

const maxSecretFile = 1 << 20

// Config says how to reach a broker.
type Config struct {
	// tcp://host:1883 or tls://host:8883
	Broker string `toml:"broker"`
	// goes before every topic
	Prefix string `toml:"prefix"`
	// how long a message may take to reach the broker, before it is thrown away and the link counts as lost
	Timeout time.Duration `toml:"timeout" min:"100ms"`

	// by default $STRIDE_MQTT_USERNAME
	Username string `toml:"username"`
	// a file that holds the password
	PasswordFile string `toml:"password_file"`
	// the variable that holds the password; by default STRIDE_MQTT_PASSWORD
	PasswordEnv string `toml:"password_env"`
	// a PEM file of authorities to trust, in place of the system's
	CA string `toml:"ca"`
	// a client certificate
	Cert string `toml:"cert"`
	// its private key
	Key string `toml:"key"`
}

// target is a Config with its files read.
type target struct {
	url                *url.URL
	tls                *tls.Config // nil for plain TCP
	username, password string
}

// Check reports a bad value, and makes relative paths start from dir.
func (c *Config) Check(dir string) error {
	for _, path := range []*string{&c.PasswordFile, &c.CA, &c.Cert, &c.Key} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
	_, err := c.resolve()
	return err
}

func (c *Config) resolve() (t target, err error) {
	if strings.ContainsAny(c.Prefix, "#+\x00") {
		return t, tomlfile.KeyErrorf("prefix", "prefix cannot hold # or +")
	}
	if err := tomlfile.Check(c); err != nil {
		return t, err
	}
	if t.url, err = parseAddress(strings.TrimSpace(c.Broker)); err != nil {
		return t, tomlfile.KeyErrorf("broker", "broker %w", err)
	}
	if t.url.Scheme == "tls" {
		t.tls, err = c.loadTLS(t.url.Hostname())
	} else if c.CA+c.Cert+c.Key != "" {
		err = tomlfile.KeyErrorf("broker", "certificates need a broker that starts with tls://")
	}
	if err == nil {
		t.username, t.password, err = c.credentials()
	}
	return t, err
}

// parseAddress never quotes the address, which might hold a password.
func parseAddress(address string) (*url.URL, error) {
	if !strings.Contains(address, "://") {
		address = "tcp://" + address
	}
	u, err := url.Parse(address)
	switch {
	case strings.Contains(address, "@"):
		return nil, errors.New("must not hold credentials; use username, and password_file or " + PasswordVariable)
	case err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/") != "":
		return nil, errors.New(`must be an address such as "tcp://localhost:1883"`)
	}
	port := "1883"
	switch u.Scheme {
	case "tcp", "mqtt":
		u.Scheme = "tcp"
	case "tls", "ssl", "mqtts":
		u.Scheme, port = "tls", "8883"
	default:
		return nil, errors.New("must start with tcp:// or tls://; " + u.Scheme + ":// is not supported")
	}
	return &url.URL{Scheme: u.Scheme, Host: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))}, nil
}

func (c *Config) loadTLS(host string) (*tls.Config, error) {
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	pem := map[string][]byte{}
	for key, path := range map[string]string{"ca": c.CA, "cert": c.Cert, "key": c.Key} {
		var err error
		if path == "" {
			continue
		}
		if pem[key], err = textfile.Read(path, maxSecretFile); err != nil {
			return nil, tomlfile.KeyErrorf(key, "%s: %w", key, err)
		}
	}
	if c.CA != "" {
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem["ca"]) {
			return nil, tomlfile.KeyErrorf("ca", "ca: %s holds no PEM certificate", c.CA)
		}
	}
	if c.Cert != "" || c.Key != "" {
		pair, err := tls.X509KeyPair(pem["cert"], pem["key"])
		if err != nil {
			return nil, tomlfile.KeyErrorf("cert",
				"cert and key must be a PEM certificate and its private key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func (c *Config) credentials() (username, password string, err error) {
	username = cmp.Or(c.Username, os.Getenv(UsernameVariable))
	password = os.Getenv(cmp.Or(c.PasswordEnv, PasswordVariable))
	switch {
	case c.PasswordFile != "":
		text, err := textfile.Read(c.PasswordFile, maxSecretFile)
		if err != nil {
			return "", "", tomlfile.KeyErrorf("password_file", "password_file: %w", err)
		}
		password = strings.TrimRight(string(text), "\n")
	case c.PasswordEnv != "" && password == "":
		return "", "", tomlfile.KeyErrorf("password_env", "password_env: the variable %s is not set", c.PasswordEnv)
	}
	if password != "" && username == "" {
		return "", "", tomlfile.KeyErrorf("username", "a password needs a username, here or in %s", UsernameVariable)
	}
	return username, password, nil
}

// Topic returns the broker's name for a topic: under the prefix, or else without a leading slash.
// A name that starts with two slashes keeps one, for devices whose topics really start with it.
func (c *Config) Topic(name string) string {
	if name = strings.TrimPrefix(name, "/"); c.Prefix == "" {
		return name
	}
	return strings.TrimSuffix(c.Prefix, "/") + "/" + name
}
