// Package substitute expands the $(command argument) forms that TOML and ROS launch files share.
package substitute

import (
	"crypto/rand"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
)

// maxSize bounds an expanded text, so that arguments built from arguments cannot exhaust memory.
const maxSize = 1 << 20

// Commands maps a command's name to what expands it, given the text that follows the name.
type Commands map[string]func(rest string) (string, error)

// Common returns env, optenv, dirname and anon. Names holds what anon has made so far.
func Common(dir string, names map[string]string) Commands {
	return Commands{
		"env": Word(func(name string) (string, error) {
			value, set := os.LookupEnv(name)
			if !set {
				return "", fmt.Errorf("the environment variable %s is not set", name)
			}
			return value, nil
		}),
		"optenv": func(rest string) (string, error) {
			words := strings.Fields(rest)
			if len(words) == 0 {
				return "", fmt.Errorf("it needs the name of a variable")
			}
			if value, set := os.LookupEnv(words[0]); set {
				return value, nil
			}
			return strings.Join(words[1:], " "), nil
		},
		"dirname": func(string) (string, error) { return dir, nil },
		"anon": Word(func(name string) (string, error) {
			if names[name] == "" {
				names[name] = name + "_" + strings.ToLower(rand.Text()[:10])
			}
			return names[name], nil
		}),
	}
}

// Word adapts a command that takes exactly one word.
func Word(command func(word string) (string, error)) func(string) (string, error) {
	return func(rest string) (string, error) {
		if len(strings.Fields(rest)) != 1 {
			return "", fmt.Errorf("it takes one name")
		}
		return command(rest)
	}
}

// Escape returns the text that expands to the given text.
func Escape(text string) string { return strings.ReplaceAll(text, "$(", "$()(") }

// Expand replaces every $(command ...) in text; $() gives a dollar sign. What a command returns is
// not expanded again.
func (c Commands) Expand(text string) (string, error) {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, "$(")
		out.WriteString(before)
		if !found {
			return out.String(), nil
		}
		end := closing(after)
		if end < 0 {
			return "", fmt.Errorf("$(%.40s lacks its closing bracket", after)
		}
		value, err := c.run(strings.TrimSpace(after[:end]))
		if err != nil {
			return "", err
		}
		if out.Len()+len(value) > maxSize {
			return "", fmt.Errorf("the text grows beyond the limit of %d bytes", maxSize)
		}
		out.WriteString(value)
		text = after[end+1:]
	}
}

func (c Commands) run(call string) (string, error) {
	if call == "" {
		return "$", nil
	}
	name := strings.Fields(call)[0]
	command, known := c[name]
	switch {
	case !known:
		hint := suggest.Hint(name, slices.Collect(maps.Keys(c)))
		return "", fmt.Errorf("$(%.40s) is not a substitution%s", call, hint)
	case strings.Contains(call, "$("):
		return "", fmt.Errorf("$(%.80s): one substitution cannot hold another", call)
	}
	value, err := command(strings.TrimSpace(call[len(name):]))
	if err != nil {
		return "", fmt.Errorf("$(%.80s): %w", call, err)
	}
	return value, nil
}

// closing finds the bracket that ends a substitution. Only an expression has quotes.
func closing(text string) int {
	expression := strings.HasPrefix(strings.TrimSpace(text), "eval")
	depth, quote := 0, rune(0)
	for i, r := range text {
		switch {
		case quote != 0:
			if r == quote {
				quote = 0
			}
		case expression && (r == '\'' || r == '"'):
			quote = r
		case r == '(':
			depth++
		case r == ')' && depth == 0:
			return i
		case r == ')':
			depth--
		}
	}
	return -1
}
