package broker

import "golang.org/x/sys/unix"

// progress asks the system whether data is waiting on a socket, and how much the peer has
// acknowledged in all.
func progress(socket uintptr) (waiting bool, acknowledged uint64) {
	info, err := unix.GetsockoptTCPInfo(int(socket), unix.IPPROTO_TCP, unix.TCP_INFO)
	if err != nil || info.Bytes_acked == 0 { // some sandboxes do not say; MQTT's pings remain
		return false, 0
	}
	return info.Unacked > 0 || info.Notsent_bytes > 0, info.Bytes_acked
}
