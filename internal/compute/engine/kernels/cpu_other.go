//go:build !amd64 && !arm64

package kernels

func vectorSets() []*Set { return nil }

const flushBits = 0

func floatControl() uint32 { return 0 }

func setFloatControl(uint32) {}
