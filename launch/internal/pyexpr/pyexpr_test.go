package pyexpr

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func noNames(name string) (any, error) { return nil, fmt.Errorf("no %s", name) }

func randomExpression(random *rand.Rand, depth int) string {
	pick := func(words string) string {
		list := strings.Split(words, "|")
		return list[random.IntN(len(list))]
	}
	if depth == 0 {
		return pick("0|1|2|7|-3|0.5|2.0|True|False|'a'|''|'ab'")
	}
	a, b := randomExpression(random, depth-1), randomExpression(random, random.IntN(depth))
	switch random.IntN(8) {
	case 0:
		return pick("(not |-(|str(|bool(|abs(|int(|float(|(") + a + ")"
	case 1:
		return "(" + a + " if " + b + " else 5)"
	}
	return a + " " + pick("+|-|*|/|//|%|==|!=|<|>=|and|or|in|not in|and not") + " " + b
}

// What we evaluate must be what Python makes of it. We may refuse more than Python does.
func TestAgreesWithPython(t *testing.T) {
	expressions := []string{
		"not 1 == 2", "2 ** -1", "-2 ** 2", "2 ** 3 ** 2", "1 < 2 < 2",
		"1e-5", "1e16", "round(2.5)", "radians(90) / pi", "max(1, 2.5)",
		"'a b'.split()[-1].upper()", "'x' in ('x', 'y')", "[1, 'a'] + [2.0]", "len('/a/'.strip('/'))", "1 or missing",
	}
	for _, text := range expressions {
		if _, err := Eval(text, noNames); err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for len(expressions) < 1500 {
		text := randomExpression(random, 3)
		if _, err := Eval(text, noNames); err == nil {
			expressions = append(expressions, text)
		}
	}
	out := testpeer.Output(t, testpeer.Python(t), append([]string{"testdata/evaluate.py"}, expressions...)...)
	answers := strings.Split(string(out), "\n")
	for i, text := range expressions {
		if value, _ := Eval(text, noNames); Str(value) != answers[i] {
			t.Errorf("%s = %s, but Python says %s", text, Str(value), answers[i])
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"[x for x in y]":              `"for" is not supported`,
		"{1: 2}":                      "not supported",
		"1 +":                         "ends too soon",
		"1/0":                         "not a finite",
		"'a'.format()":                ".format is not supported",
		"open('f')":                   "no open",
		"9**99":                       "2**53",
		strings.Repeat("(", 2000):     "limit",
		"'ab'.startswith(('a', 'b'))": "takes text",
		"'ab'.split('')":              "not supported",
	} {
		if _, err := Eval(text, noNames); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", text, err, want)
		}
	}
}
