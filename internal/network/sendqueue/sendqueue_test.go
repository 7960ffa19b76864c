package sendqueue

import (
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestWhatACutHoldsUpAgesAndIsThrownAway(t *testing.T) {
	if !testpeer.Isolate(t) {
		return
	}
	check := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(nil, err)
	defer listener.Close()
	socket, err := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	check(nil, err)
	peer, err := listener.Accept()
	check(nil, err)
	defer peer.Close()

	c := Wrap(socket)
	check(c.Write([]byte("prompt")))
	testpeer.Eventually(t, "it has arrived", func() bool { return c.Age() == 0 })

	testpeer.Output(t, "ip", "link", "set", "lo", "down")
	testpeer.Eventually(t, "the oldest write ages, whatever follows it", func() bool {
		check(c.Write([]byte("late")))
		return c.Age() > 300*time.Millisecond
	})
	c.Abort()
	testpeer.Output(t, "ip", "link", "set", "lo", "up")

	// A write is answered with a reset only if the other end is gone, with all that it held.
	check(peer.Write([]byte("?")))
	check(nil, peer.SetReadDeadline(time.Now().Add(time.Minute)))
	if got, err := io.ReadAll(peer); string(got) != "prompt" || err == nil || os.IsTimeout(err) {
		t.Errorf("the peer read %q, and then: %v", got, err)
	}
}
