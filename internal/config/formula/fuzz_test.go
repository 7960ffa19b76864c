package formula_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	doubling := strings.Repeat("(0 < ", 40) + "x" + strings.Repeat(" < 1)", 40)
	definitions := map[string]string{"wide0": "[1, 1]"}
	for i := range 200 {
		definitions[fmt.Sprint("deep", i)] = fmt.Sprint("deep", i+1)
		definitions[fmt.Sprint("wide", i+1)] = fmt.Sprintf("[wide%d, wide%[1]d]", i)
	}
	for source, want := range map[string]string{
		doubling:                "500 nodes",
		"{a: " + doubling + "}": "500 nodes",
		"deep0":                 "limit of 100",
		"wide40":                "more than 1048576 numbers",
	} {
		parsetest.Refuses(t, want, 16*parsetest.MiB, func() error {
			_, err := formula.New(formula.Scope{Definitions: definitions}).Compile(source)
			return err
		})
	}
}

func FuzzCompile(f *testing.F) {
	for _, source := range []string{
		"x > 1 ? previous(v)[1:] : uniform(0, v.xy)",
		"[length, min(v), max(v, 5), clip(v, 4, 5)[-1], unit(v.xy), cross([1, 0, 0], v), polar(2, pi / 2)]",
		"not (0 < x <= 2) || initial(x == 2) and " +
			"yaw([1, 0, 0, 0]) != dot(v, rotate([1, 0, 0, 0], v)) % 2 ** normal(0, 1)",
	} {
		parsetest.Seed(f, 30, source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		parsetest.Within(t, 32*parsetest.MiB, func() { checkAnyText(t, source) })
	})
}
