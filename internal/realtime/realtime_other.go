//go:build !linux

package realtime

import "time"

// Sleep waits for d.
func Sleep(d time.Duration) { time.Sleep(d) }
