package standin

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/internal/robot/camera"
)

// openFolder takes the stand-in's private folder, if it has one, and makes its USB cameras there.
func (n *node) openFolder() (err error) {
	if !n.config.StandIn {
		return nil
	}
	dir := filepath.Join(filepath.Dir(n.config.File), robot.StandInFolder)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	if n.lock, err = os.Open(dir); err != nil {
		return err
	}
	if errors.Is(unix.Flock(int(n.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return fmt.Errorf("another stand-in is running in %s; end that one first", dir)
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries { // a stand-in that was killed has left its links
		kind := filepath.Ext(entry.Name())
		if entry.Type() == fs.ModeSymlink && (kind == ".port" || kind == ".camera") {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	for _, c := range n.robot.Cameras {
		if err != nil || c.Device == "" {
			continue
		}
		w := &webcam{name: c.Camera().Name}
		if w.Emulated, err = camera.Emulate(c.Config); err == nil {
			n.devices = append(n.devices, w)
		}
	}
	return err
}

func (n *node) closeFolder() (err error) {
	for _, w := range n.devices {
		err = errors.Join(err, w.Close())
	}
	if n.lock != nil {
		err = errors.Join(err, n.lock.Close())
	}
	return err
}
