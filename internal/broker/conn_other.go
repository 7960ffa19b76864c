//go:build !linux

package broker

// progress knows nothing here: MQTT's pings find a dead link, a few seconds later.
func progress(uintptr) (waiting bool, acknowledged uint64) { return false, 0 }
