//go:build !linux

package broker

import (
	"net"
	"time"
)

// limitUnacknowledged does nothing here: MQTT's pings find a dead link, a few seconds later.
func limitUnacknowledged(*net.TCPConn, time.Duration) error { return nil }
