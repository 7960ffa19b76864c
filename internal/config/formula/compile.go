package formula

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/builtin"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"

	"github.com/stride-rl/stride/internal/config/suggest"
)

// Compile adds an expression to the Program, and returns where its result will be.
func (p *Program) Compile(source string) (Value, error) {
	if strings.TrimSpace(source) == "" {
		return Value{}, errors.New("the expression is empty")
	}
	if len(source) > MaxLength {
		return Value{}, fmt.Errorf("the expression has %d bytes; the limit is %d", len(source), MaxLength)
	}
	config := conf.CreateNew()
	config.MaxNodes = MaxNodes
	// Declared here, our functions parse as plain calls even where expr has one of the same name.
	for _, name := range p.functionNames() {
		config.Functions[name] = &builtin.Function{Name: name}
	}
	tree, err := parser.ParseWithConfig(source, config)
	if syntax, ok := errors.AsType[*file.Error](err); ok {
		return Value{}, fmt.Errorf("%s, at character %d of the expression", syntax.Message, syntax.From+1)
	}
	if err != nil {
		return Value{}, err
	}
	if outgrows(tree.Node) {
		return Value{}, fmt.Errorf("the expression exceeds the limit of %d nodes", MaxNodes)
	}
	return p.node(tree.Node)
}

// outgrows counts a node as often as it is used. The parser counts the middle of a < b < c once,
// but nested comparisons double at each level.
func outgrows(root ast.Node) (over bool) {
	defer func() { over = recover() != nil }()
	ast.Walk(&root, new(nodeCounter))
	return false
}

type nodeCounter int

// Visit panics at the limit, since nothing else ends a walk.
func (n *nodeCounter) Visit(*ast.Node) {
	if *n++; *n > MaxNodes {
		panic(n)
	}
}

func (p *Program) node(node ast.Node) (Value, error) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return constant(float64(n.Value)), nil
	case *ast.FloatNode:
		return constant(n.Value), nil
	case *ast.BoolNode:
		return Value{Data: []float64{truth(n.Value)}, Condition: true, Constant: true}, nil
	case *ast.IdentifierNode:
		return p.identifier(n.Value)
	case *ast.ArrayNode:
		return p.apply("a list", n.Nodes, function{-1, join})
	case *ast.UnaryNode:
		if f, ok := unaryOperators[n.Operator]; ok {
			return p.apply(n.Operator, []ast.Node{n.Node}, f)
		}
	case *ast.BinaryNode:
		if f, ok := binaryOperators[n.Operator]; ok {
			return p.apply(n.Operator, []ast.Node{n.Left, n.Right}, f)
		}
	case *ast.ConditionalNode:
		return p.apply("?:", []ast.Node{n.Cond, n.Exp1, n.Exp2}, function{3, choose})
	case *ast.MemberNode:
		return p.member(n)
	case *ast.SliceNode:
		return p.slice(n)
	case *ast.BuiltinNode:
		return p.call(n.Name, n.Arguments)
	case *ast.CallNode:
		if callee, ok := n.Callee.(*ast.IdentifierNode); ok {
			return p.call(callee.Value, n.Arguments)
		}
	case *ast.StringNode:
		return Value{}, fmt.Errorf("%q is text where a number is needed", n.Value)
	case *ast.VariableDeclaratorNode:
		return Value{}, fmt.Errorf("let is not supported; define %s outside the expression", n.Name)
	}
	return Value{}, fmt.Errorf("%s is not supported", node)
}

func constant(x float64) Value { return Value{Data: []float64{x}, Constant: true} }

func (p *Program) identifier(name string) (Value, error) {
	if v, ok := p.scope.Values[name]; ok {
		return v, nil
	}
	if _, ok := p.scope.Definitions[name]; ok {
		return p.Define(name)
	}
	if name == "pi" {
		return constant(math.Pi), nil
	}
	known := slices.AppendSeq(slices.Collect(maps.Keys(p.scope.Values)), maps.Keys(p.scope.Definitions))
	return Value{}, fmt.Errorf("unknown name %q%s", name, suggest.Hint(name, append(known, "pi")))
}

func (p *Program) functionNames() []string {
	return slices.AppendSeq(slices.Collect(maps.Keys(functions)), maps.Keys(p.scope.Lookups))
}

func (p *Program) call(name string, arguments []ast.Node) (Value, error) {
	if f, ok := functions[name]; ok {
		return p.apply(name, arguments, f)
	}
	lookup, ok := p.scope.Lookups[name]
	if !ok {
		return Value{}, fmt.Errorf("unknown function %q%s", name, suggest.Hint(name, p.functionNames()))
	}
	var names []string
	for _, argument := range arguments {
		if text, ok := argument.(*ast.StringNode); ok {
			names = append(names, text.Value)
		}
	}
	if len(names) != lookup.Names || len(names) != len(arguments) {
		more := strings.Repeat(", 'name'", lookup.Names-1)
		return Value{}, fmt.Errorf("%s takes names in quotes: %s('name'%s)", name, name, more)
	}
	v, step, err := lookup.Find(names)
	if step != nil {
		p.steps = append(p.steps, step)
	}
	return v, err
}

func (p *Program) apply(name string, arguments []ast.Node, f function) (v Value, err error) {
	if f.arguments >= 0 && len(arguments) != f.arguments {
		return v, fmt.Errorf("%s takes %d argument(s), not %d", name, f.arguments, len(arguments))
	}
	if len(arguments) == 0 {
		return v, fmt.Errorf("%s needs at least one value", name)
	}
	values := make([]Value, len(arguments))
	for i, argument := range arguments {
		if values[i], err = p.node(argument); err != nil {
			return v, err
		}
	}
	first := len(p.steps)
	if v, err = f.compile(p, values); err != nil {
		return v, fmt.Errorf("%s: %w", name, err)
	}
	varies := slices.ContainsFunc(values, func(v Value) bool { return !v.Constant })
	if v.Constant = !varies && !slices.Contains(impure, name); v.Constant {
		for _, step := range p.steps[first:] {
			step()
		}
		p.steps = p.steps[:first]
	}
	p.followDraws(name, arguments, values, &v)
	return v, nil
}

// followDraws warns of one random number that is added to a whole vector, since noise is meant for each element.
func (p *Program) followDraws(name string, arguments []ast.Node, values []Value, result *Value) {
	at := slices.IndexFunc(values, func(v Value) bool { return v.draw })
	switch size, adds := len(result.Data), name == "+" || name == "-"; {
	case size == 1:
		result.draw = name == "uniform" || name == "normal" || at >= 0 && (adds || name == "*" || name == "/")
	case at >= 0 && adds:
		p.warn(fmt.Sprintf("%s is one draw, so all %d elements get the same noise; "+
			"for a draw each, write normal(v, deviation) or uniform(v - most, v + most)", arguments[at], size))
	}
}

// member compiles v[2], v.z and v.xy.
func (p *Program) member(n *ast.MemberNode) (Value, error) {
	v, err := p.node(n.Node)
	if err != nil {
		return v, err
	}
	var from, count int
	if axes, ok := n.Property.(*ast.StringNode); ok {
		if from, count = strings.Index("xyz", axes.Value), len(axes.Value); from < 0 || count == 0 {
			return v, fmt.Errorf("%s: a vector's parts are .x, .y, .z, .xy, .yz and [index]", n)
		}
		if v.Points {
			return p.coordinates(v, from, count)
		}
		if len(v.Data) > 3 {
			return v, fmt.Errorf("%s: .%s is ambiguous among %d numbers; use [index]", n, axes.Value, len(v.Data))
		}
	} else if from, err = index(n.Property, 0, len(v.Data)); err != nil {
		return v, err
	}
	return part(n, v, from, from+max(count, 1))
}

// coordinates takes the same part of each of several points.
func (p *Program) coordinates(points Value, from, count int) (Value, error) {
	return p.emit(len(points.Data)/3*count, func(out []float64) {
		for i := range out {
			out[i] = points.Data[i/count*3+from+i%count]
		}
	})
}

func (p *Program) slice(n *ast.SliceNode) (Value, error) {
	v, err := p.node(n.Node)
	if err != nil {
		return v, err
	}
	from, fromErr := index(n.From, 0, len(v.Data))
	to, toErr := index(n.To, len(v.Data), len(v.Data))
	if err := errors.Join(fromErr, toErr); err != nil {
		return v, err
	}
	return part(n, v, from, to)
}

func part(n ast.Node, v Value, from, to int) (Value, error) {
	if from < 0 || from >= to || to > len(v.Data) {
		return v, fmt.Errorf("%s is out of range: the value has %d number(s)", n, len(v.Data))
	}
	return Value{Data: v.Data[from:to], Constant: v.Constant}, nil
}

// index reads a literal index. A negative one counts from the end.
func index(node ast.Node, absent, size int) (int, error) {
	switch n := node.(type) {
	case nil:
		return absent, nil
	case *ast.IntegerNode:
		return n.Value, nil
	case *ast.UnaryNode:
		if literal, ok := n.Node.(*ast.IntegerNode); ok && n.Operator == "-" {
			return size - literal.Value, nil
		}
	}
	return 0, fmt.Errorf("an index must be a whole number, not %s", node)
}
