package plan

import (
	"slices"
	"unsafe"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/system/memory"
)

// maxGiB bounds a program's working memory, since Go cannot recover from asking for more than there is.
const maxGiB = 8

// lineFloats is the size of a cache line. Every planned array starts on one.
const lineFloats = 16

// hugeFloats is the size of a huge page.
const hugeFloats = 2 << 20 / 4

// alignedFloats allocates one float more than asked for, so that a pointer to the end stays inside.
func alignedFloats(size int) []float32 {
	unit := lineFloats
	if size >= hugeFloats/2 {
		unit = hugeFloats
	}
	size = (size/unit + 1) * unit
	data := make([]float32, size+unit)
	skip := int(-uintptr(unsafe.Pointer(&data[0])) / 4 % uintptr(unit))
	if data = data[skip:][:size]; unit == hugeFloats {
		adviseHugePages(data)
	}
	return data
}

// layout hands out ranges of one array, lowest first, so that the same few lines are used again and again.
type layout struct {
	taken []span // in order
	size  int
}

type span struct {
	owner      *value
	start, end int
}

func (l *layout) take(v *value, size int) {
	size = (size + lineFloats - 1) / lineFloats * lineFloats
	i, start := 0, 0
	for ; i < len(l.taken) && l.taken[i].start-start < size; i++ {
		start = l.taken[i].end
	}
	l.taken = slices.Insert(l.taken, i, span{v, start, start + size})
	l.size = max(l.size, start+size)
	v.offset = start
}

func (l *layout) release(done func(*value) bool) {
	l.taken = slices.DeleteFunc(l.taken, func(s span) bool { return done(s.owner) })
}

// staysIn reports whether only the chain touches v, and each block of its rows only its own part.
func (v *value) staysIn(c *chain) bool {
	return v.data == nil &&
		!slices.ContainsFunc(v.writers, func(in *instr) bool { return in.chain != c || !in.writesLocally() }) &&
		!slices.ContainsFunc(v.readers, func(in *instr) bool { return in.chain != c || !in.onlyReadsLocally(v) })
}

func (v *value) isDeadAfter(in *instr) bool {
	return len(v.readers) > 0 && v.readers[len(v.readers)-1].index <= in.index
}

// planScratch places the values that stay in the chain, and returns the floats that a thread needs for them.
func (c *chain) planScratch() int {
	var scratch layout
	for _, in := range c.instrs {
		if v := in.dst.value; !v.inScratch && v.staysIn(c) {
			v.inScratch = true
			dying := slices.IndexFunc(scratch.taken, func(s span) bool {
				return s.owner.isDeadAfter(in) && in.canOverwrite(s.owner)
			})
			if dying >= 0 {
				scratch.taken[dying].owner, v.offset = v, scratch.taken[dying].start
			} else {
				scratch.take(v, v.size/c.rows*c.block)
			}
		}
		if in.kind == convolutionKind {
			scratch.take(in.convolution.work, in.convolution.work.size)
		}
		scratch.release(func(v *value) bool { return v.isDeadAfter(in) })
	}
	return scratch.size
}

// planArena gives memory to the values that pass between chains. Those whose phases do not overlap share it,
// but a frozen value is kept for good. scratch is the floats that the threads need besides.
func planArena(phases [][]*chain, scratch int) error {
	var arena layout
	lastUse := map[*value]int{}
	for phase, chains := range phases {
		for _, c := range chains {
			for _, in := range c.instrs {
				v := in.dst.value
				if _, placed := lastUse[v]; placed || v.inScratch || v.data != nil {
					continue
				}
				arena.take(v, v.size)
				for _, user := range slices.Concat(v.writers, v.readers) {
					lastUse[v] = max(lastUse[v], user.phase)
				}
			}
		}
		arena.release(func(v *value) bool { return !v.frozen && lastUse[v] <= phase })
	}
	if gib := float64(arena.size+scratch) * 4 / (1 << 30); gib > maxGiB {
		return inputerr.Errorf("this needs %.1f GiB of working memory, and the limit is %d: "+
			"use a smaller batch, fewer candidates or narrower layers", gib, maxGiB)
	}
	const remedy = "use a smaller batch, fewer candidates or narrower layers"
	if err := memory.Check(4*int64(arena.size+scratch), "the networks' working memory", remedy); err != nil {
		return err
	}
	data := alignedFloats(arena.size)
	for v := range lastUse {
		v.data = data[v.offset:][:v.size]
	}
	return nil
}
