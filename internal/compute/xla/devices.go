package xla

import "github.com/stride-rl/stride/internal/native/wheels"

// The names of the devices.
const (
	CPU  = "xla:cpu"
	CUDA = "xla:cuda"
)

// BuildCommand makes a build that has XLA.
const BuildCommand = "CGO_ENABLED=1 go build -tags xla ./cmd/stride"

// bundle is what a device needs installed.
func bundle(device string) wheels.Bundle {
	if device == CUDA {
		return CUDABundle
	}
	return CPUBundle
}
