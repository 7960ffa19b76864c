// Package formula computes expressions over numbers, vectors and conditions.
//
// The syntax and the parser are expr-lang's. Its virtual machine is not used: every value here has
// a size that is known when it is compiled, so mistakes show at once and running allocates nothing.
package formula

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// The limits on one expression, and on the numbers that a whole Program computes.
const (
	MaxLength = 4096
	MaxNodes  = 500
	maxValues = 1 << 20
	maxChain  = 100 // of definitions, each of which uses the next
)

// Value is a place that holds a result after each Run.
type Value struct {
	Data []float64
	// Condition marks a single 0 or 1. A comparison with NaN gives NaN, so that none is hidden.
	Condition bool
	// Constant marks a result that is known, and in Data, as soon as it is compiled.
	Constant bool
	// Points marks several vectors of three numbers, of which .x, .y and .z take one number each.
	Points bool

	draw bool // a single random number, perhaps scaled
}

// Scope is what expressions can name.
type Scope struct {
	// Values are read where they lie, on every Run.
	Values map[string]Value
	// Definitions name expressions, which may use one another in any order.
	Definitions map[string]string
	// Lookups are functions of quoted names, such as site('tip'), called once at compile time.
	Lookups map[string]Lookup
	// Random feeds uniform and normal.
	Random *rand.Rand
}

// Lookup is a function of quoted names.
type Lookup struct {
	Names int
	// Find returns where the result lies and, if it needs computing, the function that does so.
	Find func(names []string) (Value, func(), error)
}

// DefinitionError is a mistake inside one of a Scope's definitions.
type DefinitionError struct {
	Name string
	Err  error
}

func (e *DefinitionError) Error() string { return e.Name + ": " + e.Err.Error() }
func (e *DefinitionError) Unwrap() error { return e.Err }

// Program computes a set of expressions together. It is not safe for concurrent use.
type Program struct {
	scope     Scope
	steps     []func()
	memories  []memory
	defined   map[string]Value
	compiling []string // the definitions in progress, to find cycles
	values    int
	starting  bool
	warnings  []Warning
}

// Warning is about an expression that is valid, but is unlikely to do what its author meant.
type Warning struct {
	Definition string // the one that it stands in, if any
	Text       string
}

// TakeWarnings returns the warnings about what has been compiled since the last call.
func (p *Program) TakeWarnings() []Warning {
	taken := p.warnings
	p.warnings = nil
	return taken
}

func (p *Program) warn(text string) {
	w := Warning{Text: text}
	if n := len(p.compiling); n > 0 {
		w.Definition = p.compiling[n-1]
	}
	p.warnings = append(p.warnings, w)
}

// memory holds an earlier value of source: the last one if it follows, or else the first.
type memory struct {
	source, held []float64
	follows      bool
}

// New returns an empty Program.
func New(scope Scope) *Program { return &Program{scope: scope, defined: map[string]Value{}} }

// Define compiles one of the Scope's definitions, once however often it is used.
func (p *Program) Define(name string) (Value, error) {
	if v, done := p.defined[name]; done {
		return v, nil
	}
	if i := slices.Index(p.compiling, name); i >= 0 {
		return Value{}, fmt.Errorf("%s depends on itself: %s -> %s", name, strings.Join(p.compiling[i:], " -> "), name)
	}
	if len(p.compiling) >= maxChain {
		return Value{}, fmt.Errorf("definitions build on one another deeper than the limit of %d", maxChain)
	}
	p.compiling = append(p.compiling, name)
	v, err := p.Compile(p.scope.Definitions[name])
	p.compiling = p.compiling[:len(p.compiling)-1]
	if inner, ok := errors.AsType[*DefinitionError](err); ok {
		return Value{}, inner
	}
	if err != nil {
		return Value{}, &DefinitionError{name, err}
	}
	p.defined[name] = v
	return v, nil
}

// Start is the first Run of an episode, in which previous(x) and initial(x) are x.
func (p *Program) Start() {
	p.starting = true
	p.Run()
	p.starting = false
}

// Run computes every expression from the Scope's values as they are now.
func (p *Program) Run() {
	for _, step := range p.steps {
		step()
	}
}

// Advance makes the last Run the previous one. Call it before the Scope's values change.
func (p *Program) Advance() {
	// Outermost first, so that previous(previous(x)) is two steps old.
	for _, m := range slices.Backward(p.memories) {
		if m.follows {
			copy(m.held, m.source)
		}
	}
}

// Memory returns the places where earlier values are held, for saving and restoring.
func (p *Program) Memory() [][]float64 {
	held := make([][]float64, len(p.memories))
	for i, m := range p.memories {
		held[i] = m.held
	}
	return held
}

// emit adds a step that fills a new value.
func (p *Program) emit(size int, step func(out []float64)) (Value, error) {
	if p.values += size; p.values > maxValues {
		return Value{}, fmt.Errorf("the expressions compute more than %d numbers", maxValues)
	}
	out := make([]float64, size)
	p.steps = append(p.steps, func() { step(out) })
	return Value{Data: out}, nil
}

func (p *Program) remember(v Value, follows bool) (Value, error) {
	held, err := p.emit(len(v.Data), func(out []float64) {
		if p.starting {
			copy(out, v.Data)
		}
	})
	held.Condition = v.Condition
	p.memories = append(p.memories, memory{v.Data, held.Data, follows})
	return held, err
}
