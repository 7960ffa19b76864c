package main

import (
	"math"
	"slices"
)

// expr is a formula for one vector. A leaf is an argument of the kernel or a constant.
type expr struct {
	op    opcode
	args  []*expr
	count int // of a shift

	isInput bool
	input   int
	bits    uint32
}

func input(i int) *expr      { return &expr{isInput: true, input: i} }
func pattern(b uint32) *expr { return &expr{bits: b} }
func number(v float64) *expr { return pattern(math.Float32bits(float32(v))) }
func (x *expr) isLeaf() bool { return len(x.args) == 0 }

func apply(op opcode, args ...*expr) *expr { return &expr{op: op, args: args} }

func shift(op opcode, x *expr, count int) *expr { return &expr{op: op, args: []*expr{x}, count: count} }

// inOrder lists the operations that x needs, each after its arguments.
func (x *expr) inOrder(list []*expr) []*expr {
	if x.isLeaf() || slices.Contains(list, x) {
		return list
	}
	for _, arg := range x.args {
		list = arg.inOrder(list)
	}
	return append(list, x)
}

// evaluation computes a formula for several vectors, interleaved so that they hide one another's latency.
// Leaves are loaded at each use, which costs less than the registers to keep them.
type evaluation struct {
	width     int // vectors at once
	free      []vec
	pinned    map[int]vec                 // inputs that already lie in a register, the same for every vector
	loadInput func(dst vec, input, i int) // of vector i
	constant  func(dst vec, bits uint32)
	compute   func(op opcode, dst, a, b, c vec)

	held    map[*expr][]vec
	spilled bool // there were too few registers
}

func (ev *evaluation) take() vec {
	if len(ev.free) == 0 {
		ev.spilled = true
		return 0
	}
	v := ev.free[0]
	ev.free = ev.free[1:]
	return v
}

// run returns the register that holds each vector's result.
func (ev *evaluation) run(formula *expr) []vec {
	ev.held = map[*expr][]vec{}
	results := make([]vec, ev.width)
	if formula.isLeaf() {
		for i := range results {
			results[i], _ = ev.fetch(formula, i)
		}
		return results
	}
	steps := formula.inOrder(nil)
	for s, step := range steps {
		usedLater := func(x *expr) bool {
			return slices.ContainsFunc(steps[s+1:], func(later *expr) bool { return slices.Contains(later.args, x) })
		}
		var constants []vec
		for _, arg := range step.args {
			if arg.isLeaf() && !arg.isInput {
				v := ev.take()
				ev.constant(v, arg.bits)
				ev.held[arg], constants = slices.Repeat([]vec{v}, ev.width), append(constants, v)
			}
		}
		for i := range ev.width {
			ev.held[step] = append(ev.held[step], ev.one(step, i, usedLater))
		}
		ev.free = append(ev.free, constants...)
	}
	return ev.held[formula]
}

// fetch returns the register that holds x for vector i, and whether it was loaded for this use alone.
func (ev *evaluation) fetch(x *expr, i int) (v vec, loaded bool) {
	if !x.isInput {
		return ev.held[x][i], false
	}
	if v, ok := ev.pinned[x.input]; ok {
		return v, false
	}
	v = ev.take()
	ev.loadInput(v, x.input, i)
	return v, true
}

// one emits a step for vector i, into the register of an operand that dies there if it can.
func (ev *evaluation) one(step *expr, i int, usedLater func(*expr) bool) vec {
	operands := [3]vec{1: vec(step.count)}
	var dying []vec
	for a, arg := range step.args {
		if first := slices.Index(step.args, arg); first < a {
			operands[a] = operands[first]
			continue
		}
		var loaded bool
		if operands[a], loaded = ev.fetch(arg, i); loaded || !arg.isLeaf() && !usedLater(arg) {
			dying = append(dying, operands[a])
		}
	}
	slices.Reverse(dying) // a multiply-add prefers to replace its addend
	ev.free = slices.Concat(dying, ev.free)
	dst := ev.take()
	ev.compute(step.op, dst, operands[0], operands[1], operands[2])
	return dst
}

func vectorRange(from, to int) []vec {
	var vectors []vec
	for v := from; v < to; v++ {
		vectors = append(vectors, vec(v))
	}
	return vectors
}

// widest returns how many vectors of a formula, up to limit, can be computed at once in so many registers.
func widest(formula *expr, registers, limit int) int {
	for width := limit; width > 0; width-- {
		trial := evaluation{
			width: width, free: vectorRange(0, registers),
			loadInput: func(vec, int, int) {},
			constant:  func(vec, uint32) {},
			compute:   func(opcode, vec, vec, vec, vec) {},
		}
		if trial.run(formula); !trial.spilled {
			return width
		}
	}
	panic("a formula needs more registers than there are")
}
