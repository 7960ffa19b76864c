package substitute

import (
	"strings"

	"github.com/stride-rl/stride/launch/internal/pyexpr"
)

// Eval expands $(eval EXPRESSION). In it every other command is a function, and a bare name is an
// argument. Arguments that look like numbers or truth values are those.
func (c Commands) Eval(expression string) (string, error) {
	value, err := pyexpr.Eval(expression, func(name string) (any, error) {
		command, isCommand := c[name]
		if !isCommand || name == "eval" {
			text, err := c["arg"](name)
			return pyexpr.Auto(text), err
		}
		return pyexpr.Func(func(args []any) (any, error) {
			words := make([]string, len(args))
			for i, arg := range args {
				words[i] = pyexpr.Str(arg)
			}
			text, err := command(strings.Join(words, " "))
			if name == "arg" {
				return pyexpr.Auto(text), err
			}
			return text, err
		}), nil
	})
	return pyexpr.Str(value), err
}
