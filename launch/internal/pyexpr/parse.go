// Package pyexpr evaluates the plain Python expressions that launch files put in $(eval ...).
//
// A general expression library would not do: it must be Python's precedence, truth and division,
// or a ROS launch file would silently mean something else. A value is a bool, an int64, a float64,
// a string, a []any or a Func.
package pyexpr

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The limits on an expression.
const (
	maxTokens = 1000
	maxItems  = 10_000  // that a text is split into
	maxText   = 1 << 20 // bytes of one text
	maxMade   = 8 << 20 // bytes of all the texts and lists on the way to the result
)

// Func is a function that an expression may call.
type Func func(args []any) (any, error)

// Eval evaluates an expression. Names that are not built in are passed to lookup.
func Eval(text string, lookup func(name string) (any, error)) (value any, err error) {
	defer func() {
		if stopped := recover(); stopped != nil {
			f, ok := stopped.(failure)
			if !ok {
				panic(stopped)
			}
			value, err = nil, f.error
		}
	}()
	p := parser{tokens: tokenize(text), lookup: lookup}
	whole := p.expression()
	if len(p.tokens) > 0 {
		p.unexpected()
	}
	return whole(), nil
}

// failure unwinds the parser or the evaluation, up to Eval.
type failure struct{ error }

func fail(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }

func must(value any, err error) any {
	if err != nil {
		panic(failure{err})
	}
	return value
}

var token = regexp.MustCompile(`^(?:` +
	`'[^'\\]*'|"[^"\\]*"` + // text
	`|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?` + // a number
	`|[A-Za-z_]\w*` + // a name
	`|\*\*|//|[=!<>]=|[-+*/%<>()\[\],.])`) // an operator or a bracket

func tokenize(text string) []string {
	var tokens []string
	for text = strings.TrimSpace(text); text != ""; text = strings.TrimSpace(text) {
		next := token.FindString(text)
		if next == "" {
			fail("%.20q is not supported in an expression", text)
		}
		if tokens, text = append(tokens, next), text[len(next):]; len(tokens) > maxTokens {
			fail("the expression is longer than the limit of %d words", maxTokens)
		}
	}
	return tokens
}

// thunk is a parsed expression, which is evaluated only if its branch is taken.
type thunk func() any

type parser struct {
	tokens []string
	lookup func(string) (any, error)
	made   int
}

// counted adds what an operation makes to the total.
func (p *parser) counted(operation thunk) thunk {
	return func() any {
		value := operation()
		if p.made += Size(value); p.made > maxMade {
			fail("its texts and lists grow beyond the limit of %d bytes", maxMade)
		}
		return value
	}
}

// take consumes the next token if it is one of the given ones.
func (p *parser) take(choices ...string) string {
	if len(p.tokens) == 0 || !slices.Contains(choices, p.tokens[0]) {
		return ""
	}
	return p.next()
}

func (p *parser) next() string {
	if len(p.tokens) == 0 {
		p.unexpected()
	}
	first := p.tokens[0]
	p.tokens = p.tokens[1:]
	return first
}

func (p *parser) expect(word string) {
	if p.take(word) == "" {
		p.unexpected()
	}
}

func (p *parser) unexpected() {
	if len(p.tokens) == 0 {
		panic(failure{errors.New("the expression ends too soon")})
	}
	fail("%q is not supported at that place in an expression", p.tokens[0])
}

func (p *parser) expression() thunk {
	value := p.logic("or", func() thunk { return p.logic("and", p.negation) })
	if p.take("if") == "" {
		return value
	}
	condition := p.expression()
	p.expect("else")
	otherwise := p.expression()
	return func() any {
		if truth(condition()) {
			return value()
		}
		return otherwise()
	}
}

func (p *parser) logic(word string, operand func() thunk) thunk {
	left := operand()
	if p.take(word) == "" {
		return left
	}
	right := p.logic(word, operand)
	return func() any {
		if value := left(); truth(value) == (word == "or") {
			return value
		}
		return right()
	}
}

func (p *parser) negation() thunk {
	if p.take("not") == "" {
		return p.comparison()
	}
	operand := p.negation()
	return func() any { return !truth(operand()) }
}

// comparison chains, so that a < b < c means a < b and b < c.
func (p *parser) comparison() thunk {
	operands, signs := []thunk{p.sum()}, []string{}
	for {
		sign := p.take("==", "!=", "<", "<=", ">", ">=", "in", "not")
		if sign == "" {
			break
		}
		if sign == "not" {
			p.expect("in")
		}
		operands, signs = append(operands, p.sum()), append(signs, sign)
	}
	if len(signs) == 0 {
		return operands[0]
	}
	return func() any {
		left := operands[0]()
		for i, sign := range signs {
			right := operands[i+1]()
			if !compare(sign, left, right) {
				return false
			}
			left = right
		}
		return true
	}
}

func (p *parser) sum() thunk {
	return p.chain(func() thunk { return p.chain(p.signed, "*", "/", "//", "%") }, "+", "-")
}

func (p *parser) chain(operand func() thunk, signs ...string) thunk {
	result := operand()
	for sign := p.take(signs...); sign != ""; sign = p.take(signs...) {
		result = p.counted(binary(sign, result, operand()))
	}
	return result
}

func binary(sign string, left, right thunk) thunk {
	return func() any { return arithmetic(sign, left(), right()) }
}

func constant(value any) thunk { return func() any { return value } }

func (p *parser) signed() thunk {
	if sign := p.take("-", "+"); sign != "" {
		return binary("*", constant(map[string]int64{"-": -1, "+": 1}[sign]), p.signed())
	}
	base := p.suffixed()
	if p.take("**") == "" {
		return base
	}
	return binary("**", base, p.signed())
}

func (p *parser) suffixed() thunk {
	result := p.atom()
	for {
		subject := result
		switch p.take("(", "[", ".") {
		case "(":
			args := p.list(")")
			result = p.counted(func() any { return call(subject(), args().([]any)) })
		case "[":
			position := p.expression()
			p.expect("]")
			result = func() any { return index(subject(), position()) }
		case ".":
			name := p.next()
			result = func() any { return method(subject(), name) }
		default:
			return result
		}
	}
}

func (p *parser) list(end string) thunk {
	var items []thunk
	for p.take(end) == "" {
		if items = append(items, p.expression()); p.take(",") == "" {
			p.expect(end)
			break
		}
	}
	return func() any {
		values := make([]any, len(items))
		for i, item := range items {
			values[i] = item()
		}
		return values
	}
}

func (p *parser) atom() thunk {
	if p.take("[") != "" {
		return p.list("]")
	}
	if p.take("(") != "" {
		first := p.expression()
		if p.take(",") == "" {
			p.expect(")")
			return first
		}
		return binary("+", func() any { return []any{first()} }, p.list(")"))
	}
	word := p.next()
	switch first := word[0]; {
	case first == '\'' || first == '"':
		return constant(word[1 : len(word)-1])
	case first >= '0' && first <= '9' && !strings.ContainsAny(word, ".eE"):
		return constant(must(strconv.ParseInt(word, 10, 64)))
	case first >= '0' && first <= '9' || first == '.' && len(word) > 1:
		return constant(must(strconv.ParseFloat(word, 64)))
	case first != '_' && (first|0x20 < 'a' || first|0x20 > 'z'):
		fail("%q is not supported at that place in an expression", word)
	}
	if value, builtIn := builtins[word]; builtIn {
		return constant(value)
	}
	return p.counted(func() any { return must(p.lookup(word)) })
}
