package main

import "fmt"

type (
	reg   int // an integer register, below numRegs
	vec   int // a vector register, below isa.vectors
	label string
)

const (
	numRegs   = 13
	lineBytes = 64 // in a cache line
)

// mem is the address base + offset, plus index if indexed.
type mem struct {
	base    reg
	offset  int
	index   reg
	indexed bool
}

// opcode is a vector instruction that every machine has.
type opcode int

const (
	opMove opcode = iota
	opAdd
	opSub
	opMul
	opDiv
	opSqrt
	opFloor
	opMulAdd // a*b + c, rounded once
	opMin    // opMin and opMax give NaN if b is NaN, and anything if a is
	opMax
	opEqual // comparisons give all ones or all zeros
	opLess
	opLessOrEqual
	opSelect // b where the mask a is set, and c elsewhere
	opAnd
	opAndNot // b without the bits of a
	opOr
	opXor
	opIntSub
	opIntToFloat
	opShiftLeft  // by b, which is a count and no register
	opShiftRight // the same, keeping the sign
	opSwap       // exchanges lanes that are b apart
	opZipLow     // interleaves the low halves of each group of four lanes
	opZipHigh
)

// isa describes a machine.
type isa struct {
	name        string
	lanes       int
	vectors     int // registers that kernels may use
	tileVectors int // across a tile of a matrix product
}

func (i isa) bytes() int { return 4 * i.lanes }

// machine is the little that differs between instruction sets. Every kernel is written once, against it.
type machine interface {
	describe() isa
	assembly() ([]byte, error)

	// begin starts a function whose parameters are all eight bytes wide. end returns from it.
	begin(name string, params []string)
	end()
	loadParam(dst reg, name string)
	storeParam(name string, src reg)

	loadInt(dst reg, from mem)
	storeInt(to mem, src reg)
	prefetch(from mem) // into the second-level cache
	claim(to mem)      // fetches a cache line for writing, so that other cores give it up
	setInt(dst reg, value int)
	moveInt(dst, src reg)
	addInt(dst, src reg)
	addConst(dst reg, value int)
	andConst(dst reg, value int)
	mark(l label)
	jump(l label)
	jumpIfZero(r reg, l label)
	jumpIfLess(r reg, value int, l label)
	jumpIfAtLeast(r reg, value int, l label)

	compute(op opcode, dst, a, b, c vec)
	constant(dst vec, bits uint32)
	load(dst vec, from mem)
	store(to mem, src vec)
	broadcast(dst vec, from mem)
	storeLane(to mem, src vec)            // the first lane alone
	loadQuad(dst vec, quad int, from mem) // four lanes; quad 0 is loaded first
	loadFactor(dst vec, from mem)         // one float, in the form that accumulate wants
	accumulate(sum, vector, factor vec)   // sum += vector*factor
	setTail(count reg)                    // how many lanes the next three touch; clobbers count
	loadTail(dst vec, from mem)           // zeroes the other lanes
	storeTail(to mem, src vec)            // may change src
	tailMask(dst vec)
}

// emitter adds control flow to a machine.
type emitter struct {
	machine
	isa
	labels int
}

func (e *emitter) newLabel(hint string) label {
	e.labels++
	return label(fmt.Sprint(hint, e.labels))
}

func (e *emitter) function(name string, params []string, body func()) string {
	name, e.labels = e.name+name, 0
	e.begin(name, params)
	body()
	e.end()
	return name
}

// while runs body and takes step from count, for as long as count is at least step.
func (e *emitter) while(count reg, step int, body func()) {
	done := e.newLabel("done")
	e.jumpIfLess(count, step, done)
	e.repeat(count, step, body)
	e.mark(done)
}

// repeat is while for a count that is known to be at least step.
func (e *emitter) repeat(count reg, step int, body func()) {
	top := e.newLabel("loop")
	e.mark(top)
	body()
	e.addConst(count, -step)
	e.jumpIfAtLeast(count, step, top)
}

// branch runs one of two pieces of code. zero may be nil.
func (e *emitter) branch(r reg, nonzero, zero func()) {
	other := e.newLabel("zero")
	e.jumpIfZero(r, other)
	nonzero()
	if zero == nil {
		e.mark(other)
		return
	}
	done := e.newLabel("join")
	e.jump(done)
	e.mark(other)
	zero()
	e.mark(done)
}

// span is a run of vectors along a row. A tail is one vector that is not full.
type span struct {
	vectors int
	tail    bool
}

// sweep covers count floats with the longest spans first, and then with a tail, which setTail has described.
func (e *emitter) sweep(count reg, longest int, body func(span)) {
	if longest > 1 {
		e.while(count, longest*e.lanes, func() { body(span{vectors: longest}) })
	}
	e.while(count, e.lanes, func() { body(span{vectors: 1}) })
	e.branch(count, func() { body(span{1, true}) }, nil)
}

// prepareTail describes the tail of a row of "cols" floats.
func (e *emitter) prepareTail(scratch reg) {
	e.loadParam(scratch, "cols")
	e.andConst(scratch, e.lanes-1)
	e.setTail(scratch)
}

// read loads vector i from base.
func (e *emitter) read(dst vec, base reg, i int, tail bool) {
	if from := (mem{base: base, offset: i * e.bytes()}); tail {
		e.loadTail(dst, from)
	} else {
		e.load(dst, from)
	}
}

// write stores vector i at base.
func (e *emitter) write(base reg, i int, src vec, tail bool) {
	if to := (mem{base: base, offset: i * e.bytes()}); tail {
		e.storeTail(to, src)
	} else {
		e.store(to, src)
	}
}

// pool numbers the distinct constants of one assembly file.
type pool struct {
	values []uint32
	places map[uint32]int
}

func (p *pool) place(bits uint32) int {
	if _, ok := p.places[bits]; !ok {
		if p.places == nil {
			p.places = map[uint32]int{}
		}
		p.places[bits] = len(p.values)
		p.values = append(p.values, bits)
	}
	return p.places[bits]
}
