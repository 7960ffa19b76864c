package replaybuffer

import "golang.org/x/sys/unix"

// useHugePages spares most random reads a page walk. It is only advice, so failure is no matter.
func useHugePages(slab []byte) { _ = unix.Madvise(slab, unix.MADV_HUGEPAGE) }
