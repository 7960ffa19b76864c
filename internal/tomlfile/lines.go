package tomlfile

import (
	"slices"
	"strconv"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/stride-rl/stride/internal/inputerr"
)

// indexer records the line of every key path.
type indexer struct {
	lines    map[string]int
	newlines []int          // the offset of each
	tables   map[string]int // how many [[tables]] a path has so far
	tooDeep  int            // the first line that nests too deep
}

// index fills f.lines and enforces MaxDepth. It stops quietly at a syntax error, which the decoder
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
	for x.tooDeep == 0 && parser.NextExpression() {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			x.keyValue(table, depth, node)
		} else {
			table, depth = x.key("", 0, node)
		}
	}
	if x.tooDeep > 0 {
		return inputerr.Errorf("%s:%d: tables and lists nest deeper than the limit of %d", f.Path, x.tooDeep, MaxDepth)
	}
	f.lines = x.lines
	return nil
}

// key follows the dotted key of a header or an assignment.
func (x *indexer) key(path string, depth int, node *unstable.Node) (string, int) {
	for parts := node.Key(); x.tooDeep == 0 && parts.Next(); {
		line := x.line(parts.Node())
		path, depth = join(path, string(parts.Node().Data)), depth+1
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
	for i, children := 0, node.Children(); x.tooDeep == 0 && children.Next(); i++ {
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
	if depth > MaxDepth || len(path) > maxPath {
		x.tooDeep = line
	}
	if _, found := x.lines[path]; !found {
		x.lines[path] = line
	}
}

// maxPath keeps a huge key from being copied once for each value under it.
const maxPath = 1024

func (x *indexer) line(node *unstable.Node) int {
	before, _ := slices.BinarySearch(x.newlines, int(node.Raw.Offset))
	return before + 1
}
