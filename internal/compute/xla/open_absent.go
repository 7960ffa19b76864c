//go:build !xla

package xla

import (
	"github.com/gomlx/gomlx/backends"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Built says whether this build has XLA.
const Built = false

// Open says how to get a build that can open the device.
func Open(device string) (backends.Backend, error) {
	return nil, inputerr.Errorf("the device %s is not in this build: "+
		"install a C compiler, build with `%s`, then run `stride setup %s`",
		device, BuildCommand, bundle(device).Name)
}
