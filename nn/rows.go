package nn

import . "github.com/gomlx/gomlx/pkg/core/graph"

// Rows is the first size of x, a matrix with one row for each sample.
func Rows(x *Node) int { return x.Shape().Dimensions[0] }

// Columns is the second size of the matrix x.
func Columns(x *Node) int { return x.Shape().Dimensions[1] }

// RowSum sums each row, into shape [rows, 1].
func RowSum(x *Node) *Node { return ReduceAndKeep(x, ReduceSum, 1) }

// RowMean averages each row, into shape [rows, 1].
func RowMean(x *Node) *Node { return DivScalar(RowSum(x), Columns(x)) }

// UnitRows scales each row to length 1, and leaves a row of zeros as it is.
func UnitRows(x *Node) *Node { return Div(x, AddScalar(Sqrt(RowSum(Square(x))), 1e-8)) }

// MeanSquare averages the square of x over rows and components.
func MeanSquare(x *Node) *Node { return ReduceAllMean(Square(x)) }

// Lerp is (1-t) from + t to.
func Lerp(from, to, t *Node) *Node { return Add(from, Mul(t, Sub(to, from))) }

// Tile stacks n copies of the matrix x, one below the other. Copy i of row j is row i*rows + j.
func Tile(x *Node, n int) *Node {
	return Reshape(BroadcastPrefix(x, n), n*Rows(x), Columns(x))
}

// Untile gives a matrix in Tile's layout the shape [n, rows, columns].
func Untile(x *Node, n int) *Node { return Reshape(x, n, Rows(x)/n, Columns(x)) }
