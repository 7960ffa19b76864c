package mqtt

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/internal/testing/brokertest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var silent = slog.New(slog.DiscardHandler)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func until(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func configFor(address string) *Config {
	c := DefaultConfig()
	c.Broker, c.Timeout = address, 30*time.Second
	return &c
}

func open(t *testing.T, c *Config) (bridges.Transport, *bridges.Refusals) {
	refusals := bridges.NewRefusals(silent)
	transport := must(c.Open(bridges.Options{Name: "test", Log: silent, MaxMessage: 1000, Refusals: refusals}))
	t.Cleanup(func() { _ = transport.Close() })
	return transport, refusals
}

// peer is a bare client that hears all of a filter as "topic payload".
func peer(t *testing.T, address, filter string) (*broker.Client, chan string) {
	heard := make(chan string, 1000)
	client := must(broker.Dial(&configFor(address).Connection, broker.Options{
		Name: "peer", Log: silent, MaxMessage: 1 << 20,
		Subscriptions: map[string]broker.Handler{filter: func(topic string, payload []byte, _ bool) {
			heard <- topic + " " + string(payload)
		}},
	}))
	t.Cleanup(client.Close)
	until(t, "the peer connects", func() bool { return client.Link() == nil })
	return client, heard
}

func next[T any](t *testing.T, from chan T) T {
	t.Helper()
	until(t, "a message comes", func() bool { return len(from) > 0 })
	return <-from
}

func TestBadMessagesAreRefusedAndCounted(t *testing.T) {
	b := brokertest.Start(t, "127.0.0.1")
	robot, echoes := peer(t, b.Address(), "pose")
	robot.Keep("pose", []byte(`{"x": 1, "y": 0, "z": 0}`))
	next(t, echoes)

	transport, refusals := open(t, configFor(b.Address()))
	xs := make(chan float64, 10)
	point := must(rosmsg.Builtin(bridges.ROS2, "geometry_msgs/Point"))
	topic := bridges.Topic{Name: "/pose", Type: point, Needed: []string{"x"}}
	must(0, transport.Subscribe(topic, func(m *bridges.Message) { xs <- m.Field("x").Float() }))
	until(t, "the retained message is passed over", func() bool {
		return strings.Contains(transport.Diagnose("/pose"), "retained")
	})

	largest := `{"x": 2}` + strings.Repeat(" ", 992)
	for _, payload := range []string{`{"x": `, `{"X": 5}`, largest + " ", strings.Repeat("x", 300_000), largest} {
		must(0, robot.Publish("pose", []byte(payload)))
	}
	x := next(t, xs)
	if oversized, malformed := refusals.Counts(); x != 2 || oversized != 2 || malformed != 2 {
		t.Errorf("x = %v after %d oversized and %d malformed messages", x, oversized, malformed)
	}
}

func TestCommandsAreNeverKept(t *testing.T) {
	b := brokertest.Start(t, "127.0.0.1")
	transport, _ := open(t, configFor(b.Address()))
	number := must(rosmsg.Builtin(bridges.ROS2, "std_msgs/Int32"))
	command := must(transport.Advertise(bridges.Topic{Name: "/command", Type: number}))
	goal := must(transport.Advertise(bridges.Topic{Name: "/goal", Type: number, Latched: true}))
	send := func(p bridges.Publisher, value int64) error {
		m := number.New()
		m.Field("data").SetInt(value)
		return p.Publish(m)
	}
	until(t, "it connects", func() bool { return transport.Link() == nil })
	must(0, send(goal, 1))
	b.Kill()
	until(t, "it notices", func() bool { return transport.Link() != nil })
	if send(command, 2) == nil {
		t.Error("a command was accepted with the broker down")
	}
	must(0, b.Restart())
	until(t, "it connects again", func() bool { return transport.Link() == nil })
	_, first := peer(t, b.Address(), "command")
	must(0, send(command, 3))
	if got := next(t, first); got != `command {"data":3}` {
		t.Errorf("the first command after the restart is %s", got)
	}

	_, late := peer(t, b.Address(), "#")
	must(0, transport.Close())
	var got []string
	for len(got) == 0 || !strings.HasSuffix(got[len(got)-1], "offline") {
		got = append(got, next(t, late))
	}
	all := strings.Join(got, "\n")
	kept := strings.Contains(all, `goal {"data":1}`) && strings.Contains(all, "stride/test/status online")
	if strings.Contains(all, "command") || !kept {
		t.Errorf("a late subscriber heard:\n%s", all)
	}
}

func TestTLSAndCredentials(t *testing.T) {
	dir := t.TempDir()
	file := func(name string, data []byte) string {
		return must(filepath.Join(dir, name), os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	public, private, _ := ed25519.GenerateKey(rand.Reader)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	certDER := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	cert := file("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}))
	keyDER := must(x509.MarshalPKCS8PrivateKey(private))
	key := file("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
	users := file("users", nil)
	testpeer.Output(t, testpeer.Program(t, "mosquitto_passwd"), "-b", users, "ada", "open sesame")
	b := brokertest.Start(t, "127.0.0.1",
		"cafile "+cert, "certfile "+cert, "keyfile "+key, "require_certificate true", "password_file "+users)
	file("password", []byte("\ufeffopen sesame\r\n"))
	t.Setenv(broker.UsernameVariable, "ada")
	t.Setenv("RIGHT", "open sesame")
	t.Setenv(broker.PasswordVariable, "wrong")

	for name, c := range map[string]struct {
		change func(*Config)
		want   string
	}{
		"from a file":     {func(c *Config) { c.PasswordFile = "password" }, ""},
		"from a variable": {func(c *Config) { c.PasswordEnv = "RIGHT" }, ""},
		"wrong password":  {func(*Config) {}, "not Authorized"},
		"unknown issuer":  {func(c *Config) { c.CA = "" }, "unknown authority"},
	} {
		config := configFor("tls://" + b.Address())
		config.CA, config.Cert, config.Key = "cert.pem", "cert.pem", "key.pem"
		c.change(config)
		must(0, config.Check(dir))
		transport, _ := open(t, config)
		until(t, name+" is settled", func() bool {
			err := transport.Link()
			return c.want == "" && err == nil || c.want != "" && err != nil && strings.Contains(err.Error(), c.want)
		})
	}
}

func TestBadConfigs(t *testing.T) {
	for address, want := range map[string]string{
		"":                       "must be an address",
		"ws://host":              "not supported",
		"tcp://host:port":        "must be an address",
		"tcp://ada:hunter2@host": "must not hold credentials",
	} {
		err := configFor(address).Check(".")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %q", address, err, want)
		}
	}
}
