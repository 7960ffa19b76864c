package formula_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/expr-lang/expr"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/config/formula"
)

func program(x []float64) *formula.Program {
	return formula.New(formula.Scope{
		Values: map[string]formula.Value{
			"x": {Data: x}, "v": {Data: []float64{3, 4, 12}},
			"feet": {Data: []float64{1, 2, 3, 4, 5, 6}, Points: true},
		},
		Definitions: map[string]string{
			"length": "norm(v)",
			"hen":    "egg",
			"egg":    "hen",
			"broken": "1 + inner",
			"inner":  "nrom(v)",
		},
		Random: rand.New(rand.NewPCG(1, 2)),
	})
}

func run(t *testing.T, source string) []float64 {
	t.Helper()
	p := program([]float64{2})
	v, err := p.Compile(source)
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	p.Start()
	return v.Data
}

func TestValues(t *testing.T) {
	nan := math.NaN()
	for source, want := range map[string][]float64{
		"1 / 2 + x ^ 3":                                                                 {8.5},
		"x * v - [1, 1, 1]":                                                             {5, 7, 23},
		"[v.xy, v.z, v[0], v[-1], v[1:]]":                                               {3, 4, 12, 3, 12, 4, 12},
		"[length, sum(v), mean(v.xy), dot(v, v)]":                                       {13, 19, 3.5, 169},
		"[min(v), max(v), min(v, 5), max(x, 1, 7)]":                                     {3, 12, 3, 4, 5, 7},
		"[clip(v, 4, 5), unit(v.xy), unit([0, 0])]":                                     {4, 4, 5, 0.6, 0.8, 0, 0},
		"[distance(v.xy, [0, 0]), wrap(1.5 * pi)]":                                      {5, -math.Pi / 2},
		"[cross([1, 0, 0], v), cross([1, 0], v.xy)]":                                    {0, -12, 4, 4},
		"[polar(2, pi / 2), yaw([cos(0.3), 0, 0, sin(0.3)])]":                           {0, 2, 0.6},
		"rotate(euler(pi / 2, pi / 2, pi), v)":                                          {-4, 12, -3},
		"rotate([sqrt(0.5), 0, 0, sqrt(0.5)], v)":                                       {-4, 3, 12},
		"unrotate(euler(pi / 2, pi / 2, pi), [-4, 12, -3])":                             {3, 4, 12},
		"[feet.z, feet.xy]":                                                             {3, 6, 1, 2, 4, 5},
		"[x > 1 && !(x > 3), 1 < x < 2, 5 * (x == 2 or false)]":                         {1, 0, 5},
		"x > 1 ? v : log(-1)":                                                           {3, 4, 12},
		"[log(-1) > 0, log(-1) > 0 ? 1 : 2, true && log(-1) > 0, false && log(-1) > 0]": {nan, nan, nan, 0},
	} {
		if diff := cmp.Diff(want, run(t, source), cmpopts.EquateApprox(0, 1e-12), cmpopts.EquateNaNs()); diff != "" {
			t.Errorf("%s:\n%s", source, diff)
		}
	}
}

func TestMistakes(t *testing.T) {
	for source, want := range map[string]string{
		"lengtth":       `did you mean "length"`,
		"v + v.xy":      "vectors of 3 and 2 numbers",
		"v < 1":         "single numbers",
		"x && true":     "needs conditions",
		"v[3]":          "out of range",
		"v[x]":          "whole number",
		"dot(v)":        "takes 2 argument(s), not 1",
		"yaw(v)":        "needs 4",
		"1 +* 2":        "at character 4",
		"hen":           "hen -> egg -> hen",
		"'text'":        "is text",
		"map(v, # + 1)": `unknown function "map"`,
		strings.Repeat("-", formula.MaxNodes) + "1":  "exceeds",
		strings.Repeat("(", formula.MaxLength) + "1": "the limit is",
	} {
		if _, err := program([]float64{2}).Compile(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s gave %v, want %q", source, err, want)
		}
	}
	_, err := program(nil).Compile("broken")
	if at, ok := errors.AsType[*formula.DefinitionError](err); !ok || at.Name != "inner" {
		t.Errorf("a mistake two definitions deep gave %v", err)
	}
}

func TestEarlierValues(t *testing.T) {
	x := []float64{0}
	p := program(x)
	v, err := p.Compile("[x, previous(x), previous(previous(x)), initial(x)]")
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range [][]float64{{1, 1, 1, 1}, {2, 1, 1, 1}, {3, 2, 1, 1}, {4, 3, 2, 1}, {9, 9, 9, 9}} {
		p.Advance()
		if x[0] = want[0]; i%4 == 0 {
			p.Start()
		} else {
			p.Run()
		}
		if !cmp.Equal(v.Data, want) {
			t.Errorf("got %v, want %v", v.Data, want)
		}
	}
}

func TestOnlyWhatCannotChangeIsConstant(t *testing.T) {
	for source, want := range map[string][]float64{
		"2 * [-1, pi > 3, 5][:2]": {-2, 2}, "x + 1": nil, "uniform(0, 1)": nil, "-normal(0, 1)": nil,
	} {
		v, err := program([]float64{2}).Compile(source)
		if err != nil || v.Constant != (want != nil) || v.Constant && !cmp.Equal(v.Data, want) {
			t.Errorf("%s gave %+v, %v", source, v, err)
		}
	}
}

func TestOneDrawForAWholeVectorIsWarnedOf(t *testing.T) {
	for source, want := range map[string]int{
		"v + normal(0, 0.05)": 1, "0.1 * uniform(-1, 1) - v": 1,
		"normal(v, 0.05)": 0, "x + normal(0, 1)": 0, "v * uniform(1, 2)": 0, "v.xy + polar(1, uniform(0, 6))": 0,
	} {
		p := program([]float64{2})
		_, err := p.Compile(source)
		if got := p.TakeWarnings(); err != nil || len(got) != want {
			t.Errorf("%s gave %v, %v", source, got, err)
		}
	}
}

// arithmetic makes a random scalar expression, mostly without brackets so that precedence matters.
func arithmetic(random *rand.Rand, depth int) string {
	pick := func(options ...string) string { return options[random.IntN(len(options))] }
	if depth == 0 {
		return pick("x", "0.5", "3.0", "-1.25")
	}
	a, b := arithmetic(random, depth-1), arithmetic(random, random.IntN(depth))
	return pick(a+" + "+b, a+" - "+b, a+" * "+b, "("+a+") / 4", "abs("+a+")", "min("+a+", "+b+")",
		"("+a+" < "+b+" ? "+a+" : 7.0)", "("+a+") ** 2", "floor("+a+")")
}

func TestAgreesWithExprOnNumbers(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		source := arithmetic(random, 4)
		want, err := expr.Eval(source, map[string]any{"x": 2.0})
		if got := run(t, source)[0]; err != nil || got != want {
			t.Fatalf("%s = %v, and expr gives %v, %v", source, got, want, err)
		}
	}
}

// checkAnyText holds that text is either refused, or runs and gives at least one number.
func checkAnyText(t *testing.T, source string) {
	p := program([]float64{2})
	if v, err := p.Compile(source); err == nil {
		p.Start()
		p.Advance()
		p.Run()
		if len(v.Data) == 0 || v.Condition && len(v.Data) != 1 {
			t.Errorf("%q gave %+v", source, v)
		}
	}
}

func TestAnyText(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	words := strings.Fields(`x v v 1 0 - ( ( ) ) [ ] , : ? . .xy ?. ` +
		`| < && true nil 'a' min( cross( rotate( previous( uniform( ; # {`)
	for range 20_000 {
		var source string
		for range 1 + random.IntN(7) {
			source += words[random.IntN(len(words))]
		}
		checkAnyText(t, source)
	}
}
