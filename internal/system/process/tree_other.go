//go:build !linux

package process

import (
	"os"
	"syscall"
)

func self() string {
	path, _ := os.Executable() // an empty path fails when it is started
	return path
}

func adopt() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// strays finds nothing here: only Linux lets us follow a descendant out of its group.
func strays(int) []int { return nil }
