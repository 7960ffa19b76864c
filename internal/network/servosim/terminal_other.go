//go:build !linux

package servosim

import (
	"errors"
	"os"
)

type terminal struct {
	wire, port *os.File
}

func openTerminal() (*terminal, error) { return nil, errors.New("emulated servos need Linux") }

func (*terminal) baud() int { return 0 }

func (*terminal) close() error { return nil }
