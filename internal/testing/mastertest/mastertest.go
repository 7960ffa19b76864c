// Package mastertest runs a real rosmaster for a test, on loopback.
package mastertest

import (
	"net"
	"os"
	"strconv"
	"testing"

	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// Python is the interpreter that Debian's ROS packages are installed for.
const Python = "/usr/bin/python3"

// Master is a rosmaster that lasts until the test ends.
type Master struct {
	URI string

	t          testing.TB
	port, home string
	process    *testpeer.Process
}

// Start starts a master on a free port, and waits until it answers.
func Start(t testing.TB) *Master {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	port := strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
	listener.Close()
	m := &Master{URI: "http://127.0.0.1:" + port, t: t, port: port, home: t.TempDir()}
	m.Restart()
	return m
}

// Env returns the environment of a ROS program that uses this master and listens on loopback only.
func (m *Master) Env() []string {
	return append(os.Environ(),
		"ROS_MASTER_URI="+m.URI,
		"ROS_IP=127.0.0.1",
		"ROS_HOSTNAME=127.0.0.1",
		"ROS_NAMESPACE=/",
		"ROS_HOME="+m.home,
		"ROS_LOG_DIR="+m.home,
		"PYTHONUNBUFFERED=1",
	)
}

// Client returns a client of the master.
func (m *Master) Client() rosmaster.Client { return rosmaster.Client{URI: m.URI, Caller: "/test"} }

// Kill kills the master.
func (m *Master) Kill() { m.process.Kill() }

// Restart starts a killed master again, at the same address and knowing nothing.
func (m *Master) Restart() {
	m.t.Helper()
	m.process = testpeer.Start(m.t, m.Env(), testpeer.Program(m.t, "rosmaster"), "--core", "-p", m.port)
	testpeer.Eventually(m.t, "rosmaster answers", func() bool {
		_, err := m.Client().Pid(m.t.Context())
		return err == nil
	})
}
