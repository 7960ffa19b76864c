package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/stride-rl/stride/policies/methods"
)

// exit is how kong ends a parse that has printed the help or the version.
type exit int

func newParser(grammar *commands, stdout, stderr io.Writer) *kong.Kong {
	whole := kong.MapperFunc(decodeWhole)
	return kong.Must(grammar, kong.Name("stride"), kong.Description(description), kong.Writers(stdout, stderr),
		kong.Exit(func(status int) { panic(exit(status)) }),
		longHelp,
		kong.Vars{"version": version(), "bundles": strings.Join(bundleNames(), ", ")},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 100}),
		kong.KindMapper(reflect.Int, whole),
		kong.KindMapper(reflect.Uint, whole),
		kong.KindMapper(reflect.Uint64, whole),
		kong.PostBuild(func(k *kong.Kong) error { return kong.Visit(k.Model, namePlaceholder) }),
	)
}

// namePlaceholder makes the help say --mode=MODE, where kong would say --mode=STRING.
func namePlaceholder(node kong.Visitable, next kong.Next) error {
	if flag, ok := node.(*kong.Flag); ok && flag.PlaceHolder == "" && flag.Default == "" {
		flag.PlaceHolder = strings.ToUpper(flag.Name)
	}
	return next(nil)
}

// decodeWhole reads a whole number. Unlike kong's own decoder, it takes 1e6, and 010 is ten.
func decodeWhole(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("a whole number")
	if err != nil {
		return err
	}
	digits := strings.ReplaceAll(strings.TrimSpace(token.String()), "_", "")
	if x, err := strconv.ParseFloat(digits, 64); err == nil && x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		digits = strconv.FormatInt(int64(x), 10)
	}
	if target.CanUint() {
		n, err := strconv.ParseUint(digits, 10, target.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0", token.String())
		}
		target.SetUint(n)
		return nil
	}
	n, err := strconv.ParseInt(digits, 10, target.Type().Bits())
	if err != nil {
		return fmt.Errorf("%q is not a whole number", token.String())
	}
	target.SetInt(n)
	return nil
}

// usageError explains a command line that does not parse, and returns the exit status.
func usageError(parser *kong.Kong, err error) int {
	command := parser.Model.Node
	parseErr, ok := errors.AsType[*kong.ParseError](err)
	if ok && parseErr.Context != nil && parseErr.Context.Selected() != nil {
		command = parseErr.Context.Selected()
	}
	words := commandWords(command)
	message := err.Error()
	if !command.Leaf() && strings.HasPrefix(message, "expected") {
		message = "a command is missing"
	}
	fmt.Fprintf(parser.Stderr, "stride: %s%s\n", message, flagHint(command, message))
	if command.Leaf() {
		fmt.Fprintf(parser.Stderr, "Usage: stride %s\n", command.Summary())
	} else {
		var names []string
		for _, child := range command.Children {
			names = append(names, child.Name)
		}
		fmt.Fprintf(parser.Stderr, "Commands: %s\n", strings.Join(names, ", "))
	}
	fmt.Fprintf(parser.Stderr, "See `%s --help`.\n", words)
	return 2
}

// commandWords spells a command as it is typed: "stride data info".
func commandWords(command *kong.Node) string {
	if command.Parent == nil {
		return command.Name
	}
	return commandWords(command.Parent) + " " + command.Name
}

// flagHint helps someone who gave a launch argument, or a method's key, as a flag.
func flagHint(command *kong.Node, message string) string {
	name, unknown := strings.CutPrefix(message, "unknown flag --")
	if !unknown {
		return ""
	}
	name, _, _ = strings.Cut(name, ",") // kong may add a guess of its own
	name = strings.ReplaceAll(name, "-", "_")
	if command.Name == "launch" {
		return fmt.Sprintf("; an argument of a launch file is written %s:=VALUE", name)
	}
	if slices.ContainsFunc(command.Flags, func(f *kong.Flag) bool { return f.Name == "set" }) && isMethodKey(name) {
		return fmt.Sprintf("; a method's key is written --set %s=VALUE", name)
	}
	return ""
}

func isMethodKey(name string) bool {
	return name == "preset" || slices.ContainsFunc(methods.All(), func(m methods.Method) bool {
		return slices.ContainsFunc(m.Keys(), func(key methods.Key) bool { return key.Name == name })
	})
}
