package camera

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// device is a camera that is streaming.
type device interface {
	// next waits up to a second for a picture, and lends it to use. It is no error if none comes.
	next(use func(Shot)) error
	Close() error
}

// captureUSB opens the device once, and returns why it has stopped. It takes each picture as soon as the
// driver has it, so none grows old in the driver's queue.
func (f *Feed) captureUSB(ctx context.Context, open func(*Config) (device, error)) error {
	d, err := open(f.config)
	if err != nil {
		return fmt.Errorf("%s: %w", f.config.Device, err)
	}
	defer d.Close()
	heard := time.Now()
	for err == nil && ctx.Err() == nil {
		err = d.next(func(s Shot) {
			heard = time.Now()
			f.Put(s, 0)
		})
		if err == nil && time.Since(heard) > f.config.Timeout+hungAfter {
			err = errors.New("it gives no pictures")
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.config.Device, err)
	}
	return ctx.Err()
}
