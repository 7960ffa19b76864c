package tomlfile

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// The limits on what a file holds. A path is copied for each value under it, and the decoder
// compares each key with those before it.
const (
	maxDepth  = 32
	maxPath   = 1024
	maxKeys   = 20_000
	maxValues = 250_000
	maxPaths  = 16 << 20 // bytes of all paths together
)

// indexer records the line of every key path.
type indexer struct {
	lines               map[string]int
	newlines            []int          // the offset of each
	tables              map[string]int // how many [[tables]] a path has so far
	keys, values, paths int
	excess              error // the first limit that is passed, after its line
}

// index fills f.lines and enforces the limits. It stops quietly at a syntax error, which the decoder
// describes better.
func (f *File) index(text []byte) error {
	x := indexer{lines: map[string]int{}, tables: map[string]int{}}
	for offset, b := range text {
		if b == '\n' {
			x.newlines = append(x.newlines, offset)
		}
	}
	var parser unstable.Parser
	parser.Reset(text)
	table, depth := "", 0
	for x.excess == nil && parser.NextExpression() {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			x.keyValue(table, depth, node)
		} else {
			table, depth = x.key("", 0, node)
		}
	}
	if x.excess != nil {
		return inputerr.Errorf("%s:%w", f.Path, x.excess)
	}
	f.lines = x.lines
	return nil
}

// key follows the dotted key of a header or an assignment.
func (x *indexer) key(path string, depth int, node *unstable.Node) (string, int) {
	for parts := node.Key(); x.excess == nil && parts.Next(); {
		line := x.line(parts.Node())
		path, depth = join(path, string(parts.Node().Data)), depth+1
		if x.lines[path] == 0 {
			x.keys++
		}
		x.mark(path, depth, line)
		if node.Kind == unstable.ArrayTable && parts.IsLast() {
			x.tables[path]++
		}
		if count := x.tables[path]; count > 0 {
			path = join(path, strconv.Itoa(count-1))
			x.mark(path, depth, line)
		}
	}
	return path, depth
}

func (x *indexer) keyValue(table string, depth int, node *unstable.Node) {
	path, depth := x.key(table, depth, node)
	x.value(path, depth, node.Value())
}

func (x *indexer) value(path string, depth int, node *unstable.Node) {
	for i, children := 0, node.Children(); x.excess == nil && children.Next(); i++ {
		child := children.Node()
		if node.Kind == unstable.InlineTable {
			x.keyValue(path, depth, child)
			continue
		}
		line := x.lines[path]
		if child.Raw.Length > 0 {
			line = x.line(child)
		}
		element := join(path, strconv.Itoa(i))
		x.mark(element, depth+1, line)
		x.value(element, depth+1, child)
	}
}

func (x *indexer) mark(path string, depth, line int) {
	x.values, x.paths = x.values+1, x.paths+len(path)
	switch {
	case depth > maxDepth:
		x.excess = fmt.Errorf("%d: tables and lists nest deeper than the limit of %d", line, maxDepth)
	case len(path) > maxPath:
		x.excess = fmt.Errorf("%d: a key, with those of the tables around it, is longer than the limit of %d bytes",
			line, maxPath)
	case x.keys > maxKeys || x.values > maxValues || x.paths > maxPaths:
		x.excess = fmt.Errorf("%d: the file passes the limit of %d keys or %d values, or their names that of %d bytes",
			line, maxKeys, maxValues, maxPaths)
	}
	if _, found := x.lines[path]; !found {
		x.lines[path] = line
	}
}

func (x *indexer) line(node *unstable.Node) int {
	before, _ := slices.BinarySearch(x.newlines, int(node.Raw.Offset))
	return before + 1
}
