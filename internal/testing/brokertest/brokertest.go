// Package brokertest runs a real Mosquitto for tests and benchmarks.
package brokertest

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// Broker is a Mosquitto of our own.
type Broker struct {
	Host, Port string

	program, config string
	cmd             *exec.Cmd
	ended           chan struct{}
}

// Program finds Mosquitto, which Debian keeps off an ordinary user's PATH.
func Program() (string, error) {
	if path, err := exec.LookPath("/usr/sbin/mosquitto"); err == nil {
		return path, nil
	}
	return exec.LookPath("mosquitto")
}

// New starts a broker on a free port of host, with its files in dir. Settings are lines of its
// config; without any, it lets anyone in.
func New(dir, host string, settings ...string) (b *Broker, err error) {
	b = &Broker{Host: host, config: filepath.Join(dir, "mosquitto.conf")}
	if b.program, err = Program(); err != nil {
		return nil, err
	}
	if len(settings) == 0 {
		settings = []string{"allow_anonymous true"}
	}
	for range 5 { // another program may take the port first
		listener, listenErr := net.Listen("tcp", net.JoinHostPort(host, "0"))
		if listenErr != nil {
			return nil, listenErr
		}
		_, b.Port, _ = net.SplitHostPort(listener.Addr().String())
		text := fmt.Sprintf("user root\nset_tcp_nodelay true\nlog_dest stderr\nlistener %s %s\n%s\n",
			b.Port, host, strings.Join(settings, "\n"))
		if err = errors.Join(listener.Close(), os.WriteFile(b.config, []byte(text), 0o600)); err == nil {
			err = b.Restart()
		}
		if err == nil {
			return b, nil
		}
	}
	return nil, err
}

// Start is New for a test, which the broker does not outlive.
func Start(t testing.TB, host string, settings ...string) *Broker {
	t.Helper()
	if _, err := Program(); err != nil {
		testpeer.Missing(t, "mosquitto is not installed")
	}
	b, err := New(t.TempDir(), host, settings...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Kill)
	return b
}

// Address is host:port.
func (b *Broker) Address() string { return net.JoinHostPort(b.Host, b.Port) }

// Kill ends the broker with no warning to its clients.
func (b *Broker) Kill() {
	_ = b.cmd.Process.Kill() // it may be dead already
	<-b.ended
}

// Restart starts the broker on the same port, and returns once it says that it is running.
func (b *Broker) Restart() error {
	log := &startLog{running: make(chan struct{})}
	cmd, ended := exec.Command(b.program, "-c", b.config), make(chan struct{})
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return err
	}
	b.cmd, b.ended = cmd, ended
	go func() {
		_ = cmd.Wait() // its log says more
		close(ended)
	}()
	select {
	case <-log.running:
		return nil
	case <-ended:
	case <-time.After(time.Minute):
		b.Kill()
	}
	return fmt.Errorf("mosquitto did not start: %s", log.text)
}

type startLog struct {
	text    []byte
	running chan struct{}
}

func (l *startLog) Write(p []byte) (int, error) {
	if marker := []byte(" running\n"); !bytes.Contains(l.text, marker) {
		if l.text = append(l.text, p...); bytes.Contains(l.text, marker) {
			close(l.running)
		}
	}
	return len(p), nil
}
