package kernels

// Every arm64 processor that Go supports has NEON.
func vectorSets() []*Set { return []*Set{neonSet()} }

// flushBits is the bit of FPCR that treats denormal operands and results as zero.
const flushBits = 1 << 24

func floatControl() uint32
func setFloatControl(bits uint32)
