package plan

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHugePages saves page-table walks, which are slow in a virtual machine. A refusal costs only speed.
func adviseHugePages(data []float32) {
	_ = unix.Madvise(unsafe.Slice((*byte)(unsafe.Pointer(&data[0])), 4*len(data)), unix.MADV_HUGEPAGE)
}
