package kernels

import "golang.org/x/sys/cpu"

func vectorSets() []*Set {
	var sets []*Set
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ {
		sets = append(sets, avx512Set())
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		sets = append(sets, avx2Set())
	}
	return sets
}

// flushBits are the bits of MXCSR that read denormal operands as zero and write denormal results as zero.
const flushBits = 1<<6 | 1<<15

func floatControl() uint32
func setFloatControl(bits uint32)
