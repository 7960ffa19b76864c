package cli

import (
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func testParser() *kong.Kong { return newParser(new(commands), io.Discard, io.Discard) }

// everyCommand lists the commands below one, groups included.
func everyCommand(parent *kong.Node) (all []*kong.Node) {
	for _, child := range parent.Children {
		all = append(append(all, child), everyCommand(child)...)
	}
	return all
}

func shellWords(line string) []string {
	words := regexp.MustCompile(`'[^']*'|\S+`).FindAllString(line, -1)
	for i, word := range words {
		words[i] = strings.Trim(word, "'")
	}
	return words
}

func TestEveryCommandHasHelpWithAnExampleThatParses(t *testing.T) {
	for _, command := range everyCommand(testParser().Model.Node) {
		words := commandWords(command)
		var out strings.Builder
		status := Run(t.Context(), append(strings.Fields(words)[1:], "--help"), &out, &out)
		_, examples, _ := strings.Cut(command.Detail, "Example")
		if status != 0 || !strings.Contains(examples, words) || strings.Contains(out.String(), "=STRING") {
			t.Errorf("%s --help exits with %d, and says:\n%s", words, status, &out)
		}
		for line := range strings.Lines(examples) {
			if example, found := strings.CutPrefix(line, "  stride "); found {
				example, _, _ = strings.Cut(example, "   ") // a remark may follow
				if _, err := testParser().Parse(shellWords(example)); err != nil {
					t.Errorf("the example %q: %v", line, err)
				}
			}
		}
	}
}

func TestWholeNumbersAreDecimalAndMayHaveAnExponent(t *testing.T) {
	var grammar commands
	args := strings.Fields("train --out x --steps 1.5e6 --demos 010 --offline 2_000 --seed 18446744073709551615")
	_, err := newParser(&grammar, io.Discard, io.Discard).Parse(args)
	c := grammar.Train
	if err != nil || *c.Steps != 1_500_000 || c.Demos != 10 || *c.Offline != 2000 || *c.Seed != 1<<64-1 {
		t.Errorf("got %+v, %v", c, err)
	}
}
