package kernels

import "runtime"

// WithoutDenormals calls f with the processor treating numbers below 1.2e-38 as zero. Adam's moments decay
// into that range, where arithmetic can be a hundred times slower. The setting belongs to a thread, so the
// goroutine keeps its thread until the setting is restored.
func WithoutDenormals(f func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	saved := floatControl()
	setFloatControl(saved | flushBits)
	defer setFloatControl(saved)
	f()
}
