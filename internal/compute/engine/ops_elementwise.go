package engine

import (
	"math"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/shapeinference"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"github.com/stride-rl/stride/internal/compute/engine/ir"
)

var supportedOps = []backends.OpType{
	backends.OpTypeParameter, backends.OpTypeConstant, backends.OpTypeIdentity, backends.OpTypeNeg,
	backends.OpTypeAbs, backends.OpTypeSign, backends.OpTypeFloor, backends.OpTypeSqrt,
	backends.OpTypeRsqrt, backends.OpTypeExp, backends.OpTypeExpm1, backends.OpTypeLog,
	backends.OpTypeLog1p, backends.OpTypeTanh, backends.OpTypeLogistic, backends.OpTypeErf,
	backends.OpTypeSin, backends.OpTypeCos, backends.OpTypeAdd, backends.OpTypeSub,
	backends.OpTypeMul, backends.OpTypeDiv, backends.OpTypeMax, backends.OpTypeMin,
	backends.OpTypePow, backends.OpTypeCeil, backends.OpTypeClamp, backends.OpTypeEqual,
	backends.OpTypeNotEqual, backends.OpTypeLessThan, backends.OpTypeLessOrEqual, backends.OpTypeGreaterThan,
	backends.OpTypeGreaterOrEqual, backends.OpTypeLogicalAnd, backends.OpTypeLogicalOr, backends.OpTypeLogicalXor,
	backends.OpTypeLogicalNot, backends.OpTypeIsFinite, backends.OpTypeIsNaN, backends.OpTypeWhere,
	backends.OpTypeConvertDType, backends.OpTypeIota, backends.OpTypeReshape, backends.OpTypeTranspose,
	backends.OpTypeBroadcastInDim, backends.OpTypeConcatenate, backends.OpTypeSlice, backends.OpTypePad,
	backends.OpTypeDotGeneral, backends.OpTypeReduceSum, backends.OpTypeReduceMax, backends.OpTypeReduceMin,
	backends.OpTypeReduceLogicalAnd, backends.OpTypeReduceLogicalOr,
}

// operand shortens the many signatures below.
type operand = backends.Value

func (f *function) unary(kind backends.OpType, op ir.Op, x operand) (operand, error) {
	shape, err := shapeinference.UnaryOp(kind, shapeOf(x))
	return result(shape, err, func() *ir.Node { return f.ir.Map(op, nodeOf(x)) })
}

func (f *function) binary(kind backends.OpType, op ir.Op, x, y operand) (operand, error) {
	shape, err := shapeinference.BinaryOp(kind, shapeOf(x), shapeOf(y))
	return result(shape, err, func() *ir.Node { return f.ir.Map(op, nodeOf(x), nodeOf(y)) })
}

func (f *function) compare(kind backends.OpType, op ir.Op, x, y operand) (operand, error) {
	shape, err := shapeinference.ComparisonOp(kind, shapeOf(x), shapeOf(y))
	return result(shape, err, func() *ir.Node { return f.ir.Map(op, nodeOf(x), nodeOf(y)) })
}

func (f *function) Neg(x operand) (operand, error) { return f.unary(backends.OpTypeNeg, ir.Neg, x) }

func (f *function) Abs(x operand) (operand, error) { return f.unary(backends.OpTypeAbs, ir.Abs, x) }

func (f *function) Sign(x operand) (operand, error) { return f.unary(backends.OpTypeSign, ir.Sign, x) }

func (f *function) Floor(x operand) (operand, error) {
	return f.unary(backends.OpTypeFloor, ir.Floor, x)
}

func (f *function) Sqrt(x operand) (operand, error) { return f.unary(backends.OpTypeSqrt, ir.Sqrt, x) }

func (f *function) Rsqrt(x operand) (operand, error) {
	return f.unary(backends.OpTypeRsqrt, ir.Rsqrt, x)
}

func (f *function) Exp(x operand) (operand, error) { return f.unary(backends.OpTypeExp, ir.Exp, x) }

func (f *function) Expm1(x operand) (operand, error) {
	return f.unary(backends.OpTypeExpm1, ir.Expm1, x)
}

func (f *function) Log(x operand) (operand, error) { return f.unary(backends.OpTypeLog, ir.Log, x) }

func (f *function) Log1p(x operand) (operand, error) {
	return f.unary(backends.OpTypeLog1p, ir.Log1p, x)
}

func (f *function) Tanh(x operand) (operand, error) { return f.unary(backends.OpTypeTanh, ir.Tanh, x) }

func (f *function) Logistic(x operand) (operand, error) {
	return f.unary(backends.OpTypeLogistic, ir.Logistic, x)
}

func (f *function) Erf(x operand) (operand, error) { return f.unary(backends.OpTypeErf, ir.Erf, x) }

func (f *function) Sin(x operand) (operand, error) { return f.unary(backends.OpTypeSin, ir.Sin, x) }

func (f *function) Cos(x operand) (operand, error) { return f.unary(backends.OpTypeCos, ir.Cos, x) }

func (f *function) Add(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeAdd, ir.Add, x, y)
}

func (f *function) Sub(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeSub, ir.Sub, x, y)
}

func (f *function) Mul(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeMul, ir.Mul, x, y)
}

func (f *function) Div(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeDiv, ir.Div, x, y)
}

func (f *function) Max(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeMax, ir.Max, x, y)
}

func (f *function) Min(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeMin, ir.Min, x, y)
}

func (f *function) Pow(x, y operand) (operand, error) {
	return f.binary(backends.OpTypePow, ir.Pow, x, y)
}

func (f *function) LogicalAnd(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeLogicalAnd, ir.Mul, x, y)
}

func (f *function) LogicalOr(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeLogicalOr, ir.Max, x, y)
}

func (f *function) LogicalXor(x, y operand) (operand, error) {
	return f.binary(backends.OpTypeLogicalXor, ir.NotEqual, x, y)
}

func (f *function) Equal(x, y operand) (operand, error) {
	return f.compare(backends.OpTypeEqual, ir.Equal, x, y)
}

func (f *function) NotEqual(x, y operand) (operand, error) {
	return f.compare(backends.OpTypeNotEqual, ir.NotEqual, x, y)
}

func (f *function) LessThan(x, y operand) (operand, error) {
	return f.compare(backends.OpTypeLessThan, ir.Less, x, y)
}

func (f *function) LessOrEqual(x, y operand) (operand, error) {
	return f.compare(backends.OpTypeLessOrEqual, ir.LessOrEqual, x, y)
}

func (f *function) GreaterThan(x, y operand) (operand, error) {
	return f.compare(backends.OpTypeGreaterThan, ir.Less, y, x)
}

func (f *function) GreaterOrEqual(x, y operand) (operand, error) {
	return f.compare(backends.OpTypeGreaterOrEqual, ir.LessOrEqual, y, x)
}

func (f *function) LogicalNot(x operand) (operand, error) {
	shape, err := shapeinference.UnaryOp(backends.OpTypeLogicalNot, shapeOf(x))
	return result(shape, err, func() *ir.Node { return f.ir.Map(ir.Sub, f.ir.Scalar(1), nodeOf(x)) })
}

func (f *function) Ceil(x operand) (operand, error) {
	shape, err := shapeinference.UnaryOp(backends.OpTypeCeil, shapeOf(x))
	return result(shape, err, func() *ir.Node {
		return f.ir.Map(ir.Neg, f.ir.Map(ir.Floor, f.ir.Map(ir.Neg, nodeOf(x))))
	})
}

func (f *function) IsFinite(x operand) (operand, error) {
	return result(retyped(x, dtypes.Bool), nil, func() *ir.Node {
		return f.ir.Map(ir.LessOrEqual, f.ir.Map(ir.Abs, nodeOf(x)), f.ir.Scalar(math.MaxFloat32))
	})
}

func (f *function) IsNaN(x operand) (operand, error) { return f.NotEqual(x, x) }

func (f *function) Clamp(low, x, high operand) (operand, error) {
	raised, err := f.Max(x, low)
	if err != nil {
		return nil, err
	}
	return f.Min(raised, high)
}

func (f *function) Where(condition, yes, no operand) (operand, error) {
	shape, err := shapeinference.WhereOp(shapeOf(condition), shapeOf(yes), shapeOf(no))
	return result(shape, err, func() *ir.Node { return f.ir.Map(ir.Where, nodeOf(condition), nodeOf(yes), nodeOf(no)) })
}

func (f *function) ConvertDType(x operand, dtype dtypes.DType) (operand, error) {
	return result(retyped(x, dtype), nil, func() *ir.Node {
		if dtype == dtypes.Bool && shapeOf(x).DType != dtypes.Bool {
			return f.ir.Map(ir.NotEqual, nodeOf(x), f.ir.Scalar(0))
		}
		return nodeOf(x)
	})
}

func retyped(x operand, dtype dtypes.DType) shapes.Shape {
	return shapes.Make(dtype, shapeOf(x).Dimensions...)
}
