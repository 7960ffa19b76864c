package servobus

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"go.bug.st/serial"
)

// lockedPort keeps a second Stride off the bus. The terminal's own exclusive mode does not stop root.
type lockedPort struct {
	serial.Port
	lock *os.File
}

func (p lockedPort) Close() error { return errors.Join(p.Port.Close(), p.lock.Close()) }

// Open opens a serial port. It sends nothing.
func Open(path string, m *Make, baud int) (*Bus, error) {
	port, err := OpenPort(path, baud)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	return NewBus(port, path, m, baud), nil
}

// OpenPort is replaced by tests that run on a fake clock.
var OpenPort = func(path string, baud int) (Port, error) {
	lock, err := os.OpenFile(path, os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	var port serial.Port
	if err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		port, err = serial.Open(path, &serial.Mode{BaudRate: baud})
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lockedPort{port, lock}, nil
}

func explainOpen(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("there is no port %s; plug in the USB cable, and find it with `stride servo ports`", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("you may not use the port %s; run `sudo usermod -aG dialout $USER`, and log in again", path)
	case errors.Is(err, syscall.EBUSY), errors.Is(err, syscall.EWOULDBLOCK):
		return fmt.Errorf("the port %s is in use; end the program that has it, such as another Stride", path)
	}
	return fmt.Errorf("cannot use %s as a serial port: %w", path, err)
}

// Ports lists the USB serial ports, without opening them. Where a port has a name that outlasts
// unplugging it, that name is given.
func Ports() []string { return portsIn("/dev") }

func portsIn(dev string) (ports []string) {
	var seen []string
	for _, pattern := range []string{"serial/by-id/*", "ttyACM*", "ttyUSB*", "cu.usb*"} {
		paths, _ := filepath.Glob(filepath.Join(dev, pattern)) // the patterns are well formed
		for _, path := range paths {
			if device, err := filepath.EvalSymlinks(path); err == nil && !slices.Contains(seen, device) {
				ports, seen = append(ports, path), append(seen, device)
			}
		}
	}
	return ports
}
