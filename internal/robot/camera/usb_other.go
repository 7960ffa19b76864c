//go:build !linux

package camera

import "errors"

// CheckUSB says why this system cannot open a camera's device.
func CheckUSB() error {
	return errors.New(`device works only on Linux; on macOS, use ffmpeg = ["-f", "avfoundation", "-i", "0"]`)
}

func openUSB(*Config) (device, error) { return nil, CheckUSB() }
