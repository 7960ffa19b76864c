package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	avoir "github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	avo "github.com/mmcloughlin/avo/reg"
)

// x86 is AVX2 with FMA, or AVX-512 F and DQ. The two differ only where the code below asks for wide.
type x86 struct {
	isa
	wide      bool
	ctx       *build.Context
	params    []string
	constants pool
	tail      operand.Mem // where AVX2 keeps the tail's length
	labels    int
}

func newAVX2() machine {
	return &x86{isa: isa{name: "avx2", lanes: 8, vectors: 15, tileVectors: 2}, ctx: build.NewContext()}
}

func newAVX512() machine {
	return &x86{isa: isa{name: "avx512", lanes: 16, vectors: 32, tileVectors: 4}, ctx: build.NewContext(), wide: true}
}

// BP and R15 are left to Go, whose wrappers restore R14.
var x86Regs = [numRegs]avo.Register{
	avo.RAX, avo.RBX, avo.RCX, avo.RDX, avo.RSI, avo.RDI, avo.R8, avo.R9, avo.R10, avo.R11, avo.R12, avo.R13, avo.R14,
}

// The tail's mask is in Y15 or K1. K2 is for comparisons.
const avx2Mask vec = 15

func (x *x86) describe() isa { return x.isa }

func (x *x86) v(v vec) avo.Register {
	if x.wide {
		return avo.Vector.Lookup(avo.Index(v), avo.S512)
	}
	return avo.Vector.Lookup(avo.Index(v), avo.S256)
}

func xmm(v vec) avo.Register { return avo.Vector.Lookup(avo.Index(v), avo.S128) }

func address(m mem) operand.Mem {
	a := operand.Mem{Base: x86Regs[m.base], Disp: m.offset}
	if m.indexed {
		a.Index, a.Scale = x86Regs[m.index], 1
	}
	return a
}

func (x *x86) table(name string, offset int) operand.Mem {
	return operand.NewDataAddr(operand.NewStaticSymbol(name), offset)
}

func (x *x86) assembly() ([]byte, error) {
	masks := slices.Concat(slices.Repeat([]uint32{1<<32 - 1}, x.lanes), make([]uint32, x.lanes))
	if x.wide {
		masks = nil
		for count := range x.lanes {
			masks = append(masks, 1<<count-1)
		}
	}
	for i, values := range [][]uint32{x.constants.values, masks} {
		x.ctx.StaticGlobal([]string{"constants", "masks"}[i])
		x.ctx.DataAttributes(attr.RODATA | attr.NOPTR)
		for _, bits := range values {
			x.ctx.AppendDatum(operand.U32(bits))
		}
	}
	file, err := x.ctx.Result()
	if err != nil {
		return nil, err
	}
	if err := pass.Compile.Execute(file); err != nil {
		return nil, err
	}
	return printer.NewGoAsm(printer.Config{Name: generator}).Print(file)
}

func (x *x86) begin(name string, params []string) {
	x.params, x.labels = params, 0
	x.ctx.Function(name)
	x.ctx.Attributes(attr.NOSPLIT)
	x.ctx.SignatureExpr("func(" + strings.Join(params, ", ") + " uintptr)")
}

func (x *x86) end() {
	x.ctx.VZEROUPPER()
	x.ctx.RET()
}

func (x *x86) param(name string) operand.Mem {
	return operand.NewParamAddr(name, 8*slices.Index(x.params, name))
}

func (x *x86) loadParam(dst reg, name string)  { x.ctx.MOVQ(x.param(name), x86Regs[dst]) }
func (x *x86) storeParam(name string, src reg) { x.ctx.MOVQ(x86Regs[src], x.param(name)) }
func (x *x86) loadInt(dst reg, from mem)       { x.ctx.MOVQ(address(from), x86Regs[dst]) }
func (x *x86) storeInt(to mem, src reg)        { x.ctx.MOVQ(x86Regs[src], address(to)) }
func (x *x86) prefetch(from mem)               { x.ctx.PREFETCHT1(address(from)) }
func (x *x86) setInt(dst reg, value int)       { x.ctx.MOVQ(operand.I32(value), x86Regs[dst]) }
func (x *x86) moveInt(dst, src reg)            { x.ctx.MOVQ(x86Regs[src], x86Regs[dst]) }
func (x *x86) addInt(dst, src reg)             { x.ctx.ADDQ(x86Regs[src], x86Regs[dst]) }
func (x *x86) addConst(dst reg, value int)     { x.ctx.ADDQ(operand.I32(value), x86Regs[dst]) }
func (x *x86) andConst(dst reg, value int)     { x.ctx.ANDQ(operand.I32(value), x86Regs[dst]) }
func (x *x86) mark(l label)                    { x.ctx.Label(string(l)) }
func (x *x86) jump(l label)                    { x.ctx.JMP(operand.LabelRef(l)) }

// claim spells out PREFETCHW, which Go's assembler lacks. Processors that lack it too skip it.
func (x *x86) claim(to mem) {
	const noIndex = 4
	number := func(r reg) uint32 { return uint32(x86Regs[r].(avo.Physical).PhysicalIndex()) }
	base, index := number(to.base), uint32(noIndex)
	if to.indexed {
		index = number(to.index)
	}
	emit := func(opcode string, value operand.Op) {
		x.ctx.Instruction(&avoir.Instruction{Opcode: opcode, Operands: []operand.Op{value}})
	}
	emit("LONG", operand.U32(0x8c0d0f40|index>>3<<1|base>>3))
	emit("BYTE", operand.U8(index&7<<3|base&7))
	emit("LONG", operand.U32(to.offset))
}

func (x *x86) jumpIfZero(r reg, l label) {
	x.ctx.TESTQ(x86Regs[r], x86Regs[r])
	x.ctx.JEQ(operand.LabelRef(l))
}

func (x *x86) jumpIfLess(r reg, value int, l label) {
	x.ctx.CMPQ(x86Regs[r], operand.I32(value))
	x.ctx.JLT(operand.LabelRef(l))
}

func (x *x86) jumpIfAtLeast(r reg, value int, l label) {
	x.ctx.CMPQ(x86Regs[r], operand.I32(value))
	x.ctx.JGE(operand.LabelRef(l))
}

func (x *x86) compute(op opcode, dst, a, b, c vec) {
	ctx, d := x.ctx, x.v(dst)
	plain := map[opcode]func(...operand.Op){
		opAdd: ctx.VADDPS, opSub: ctx.VSUBPS, opMul: ctx.VMULPS, opDiv: ctx.VDIVPS,
		opMin: ctx.VMINPS, opMax: ctx.VMAXPS,
		opAnd: ctx.VANDPS, opAndNot: ctx.VANDNPS, opOr: ctx.VORPS, opXor: ctx.VXORPS, opIntSub: ctx.VPSUBD,
		opZipLow: ctx.VUNPCKLPS, opZipHigh: ctx.VUNPCKHPS,
	}
	switch op {
	case opMove:
		ctx.VMOVAPS(x.v(a), d)
	case opSqrt:
		ctx.VSQRTPS(x.v(a), d)
	case opIntToFloat:
		ctx.VCVTDQ2PS(x.v(a), d)
	case opShiftLeft:
		ctx.VPSLLD(operand.U8(b), x.v(a), d)
	case opShiftRight:
		ctx.VPSRAD(operand.U8(b), x.v(a), d)
	case opFloor:
		if down := operand.U8(9); x.wide {
			ctx.VRNDSCALEPS(down, x.v(a), d)
		} else {
			ctx.VROUNDPS(down, x.v(a), d)
		}
	case opMulAdd:
		x.mulAdd(dst, a, b, c)
	case opEqual, opLess, opLessOrEqual:
		if predicate := operand.U8(op - opEqual); x.wide {
			ctx.VCMPPS(predicate, x.v(b), x.v(a), avo.K2)
			ctx.VPMOVM2D(avo.K2, d)
		} else {
			ctx.VCMPPS(predicate, x.v(b), x.v(a), d)
		}
	case opSelect:
		if x.wide {
			ctx.VPMOVD2M(x.v(a), avo.K2)
			ctx.VBLENDMPS(x.v(b), x.v(c), avo.K2, d)
		} else {
			ctx.VBLENDVPS(x.v(a), x.v(b), x.v(c), d)
		}
	case opSwap:
		x.swap(d, x.v(a), int(b))
	default:
		plain[op](x.v(b), x.v(a), d)
	}
}

func (x *x86) mulAdd(dst, a, b, c vec) {
	switch dst {
	case c:
		x.ctx.VFMADD231PS(x.v(b), x.v(a), x.v(dst))
	case a:
		x.ctx.VFMADD213PS(x.v(c), x.v(b), x.v(dst))
	case b:
		x.ctx.VFMADD213PS(x.v(c), x.v(a), x.v(dst))
	default:
		x.ctx.VMOVAPS(x.v(c), x.v(dst))
		x.ctx.VFMADD231PS(x.v(b), x.v(a), x.v(dst))
	}
}

func (x *x86) swap(dst, src avo.Register, distance int) {
	const neighbours, halves = operand.U8(0b10_11_00_01), operand.U8(0b01_00_11_10)
	switch {
	case distance == 1:
		x.ctx.VPERMILPS(neighbours, src, dst)
	case distance == 2:
		x.ctx.VPERMILPS(halves, src, dst)
	case !x.wide:
		x.ctx.VPERM2F128(operand.U8(1), src, src, dst)
	case distance == 4:
		x.ctx.VSHUFF32X4(neighbours, src, src, dst)
	default:
		x.ctx.VSHUFF32X4(halves, src, src, dst)
	}
}

func (x *x86) constant(dst vec, bits uint32) {
	if bits == 0 {
		x.compute(opXor, dst, dst, dst, 0)
		return
	}
	x.ctx.VBROADCASTSS(x.table("constants", 4*x.constants.place(bits)), x.v(dst))
}

func (x *x86) load(dst vec, from mem)             { x.ctx.VMOVUPS(address(from), x.v(dst)) }
func (x *x86) store(to mem, src vec)              { x.ctx.VMOVUPS(x.v(src), address(to)) }
func (x *x86) broadcast(dst vec, from mem)        { x.ctx.VBROADCASTSS(address(from), x.v(dst)) }
func (x *x86) storeLane(to mem, src vec)          { x.ctx.VMOVSS(xmm(src), address(to)) }
func (x *x86) loadFactor(dst vec, from mem)       { x.broadcast(dst, from) }
func (x *x86) accumulate(sum, vector, factor vec) { x.mulAdd(sum, vector, factor, sum) }

func (x *x86) loadQuad(dst vec, quad int, from mem) {
	switch {
	case x.wide && quad == 0:
		x.ctx.VBROADCASTF32X4(address(from), x.v(dst))
	case x.wide:
		x.ctx.VINSERTF32X4(operand.U8(quad), address(from), x.v(dst), x.v(dst))
	case quad == 0:
		x.ctx.VMOVUPS(address(from), xmm(dst))
	default:
		x.ctx.VINSERTF128(operand.U8(quad), address(from), x.v(dst), x.v(dst))
	}
}

// setTail borrows the last integer register.
func (x *x86) setTail(count reg) {
	table := x86Regs[numRegs-1]
	entry := operand.Mem{Base: table, Index: x86Regs[count], Scale: 4}
	if x.wide {
		x.ctx.LEAQ(x.table("masks", 0), table)
		x.ctx.KMOVW(entry, avo.K1)
		return
	}
	x.ctx.LEAQ(x.table("masks", x.bytes()), table)
	x.tail = x.ctx.AllocLocal(8)
	x.ctx.MOVQ(x86Regs[count], x.tail)
	x.ctx.NEGQ(x86Regs[count])
	x.ctx.VMOVUPS(entry, x.v(avx2Mask))
}

func (x *x86) loadTail(dst vec, from mem) {
	if x.wide {
		x.ctx.VMOVUPS_Z(address(from), avo.K1, x.v(dst))
	} else {
		x.ctx.VMASKMOVPS(address(from), x.v(avx2Mask), x.v(dst))
	}
}

// storeTail avoids the masked store of AVX2, which is slow on AMD processors.
func (x *x86) storeTail(to mem, src vec) {
	if x.wide {
		x.ctx.VMOVUPS(x.v(src), avo.K1, address(to))
		return
	}
	x.labels++
	done, few := label(fmt.Sprint("stored", x.labels)), label(fmt.Sprint("few", x.labels))
	stopBelow := func(lanes int, l label) {
		x.ctx.CMPQ(x.tail, operand.I8(lanes))
		x.ctx.JLT(operand.LabelRef(l))
	}
	threeLanes := func(first int) {
		for lane := first; lane < first+3; lane++ {
			if lane > 0 {
				stopBelow(lane+1, done)
			}
			x.ctx.VEXTRACTPS(operand.U8(lane-first), xmm(src), address(to).Offset(4*lane))
		}
	}
	stopBelow(4, few)
	x.ctx.VMOVUPS(xmm(src), address(to))
	x.ctx.VEXTRACTF128(operand.U8(1), x.v(src), xmm(src))
	threeLanes(4)
	x.jump(done)
	x.mark(few)
	threeLanes(0)
	x.mark(done)
}

func (x *x86) tailMask(dst vec) {
	if x.wide {
		x.ctx.VPMOVM2D(avo.K1, x.v(dst))
	} else {
		x.compute(opMove, dst, avx2Mask, 0, 0)
	}
}
