// Package race tells whether the program was built with the race detector.
package race

import (
	"runtime/debug"
	"slices"
	"sync"
)

// Enabled reports whether it was.
var Enabled = sync.OnceValue(func() bool {
	build, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
})
