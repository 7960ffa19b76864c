package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

const module = "github.com/stride-rl/stride"

type versionCommand struct{}

func (*versionCommand) Help() string {
	return `Example:

  stride version`
}

func (*versionCommand) Run(s *session) error { return s.printf("%s\n", version()) }

// version is what the Go tool recorded of this module: a tag, a commit, or "(devel)".
func version() string {
	number := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, each := range append(info.Deps, &info.Main) {
			if each.Path == module && each.Version != "" {
				number = each.Version
			}
		}
	}
	return fmt.Sprintf("stride %s %s %s/%s", number, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
