package broker

import (
	"errors"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// limitUnacknowledged has the system drop the connection when sent data goes unanswered.
func limitUnacknowledged(socket *net.TCPConn, timeout time.Duration) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var optionErr error
	err = raw.Control(func(fd uintptr) {
		optionErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(timeout.Milliseconds()))
	})
	if errors.Is(optionErr, unix.ENOPROTOOPT) { // some sandboxes; MQTT's pings remain
		return err
	}
	return errors.Join(err, optionErr)
}
