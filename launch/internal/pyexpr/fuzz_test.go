package pyexpr

import (
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	long := strings.Repeat("a", maxText)
	for text, want := range map[string]string{
		"str([" + strings.Repeat("a, ", 400) + "])": "texts and lists grow",
		"a + a":        "the text grows",
		"a.split('a')": "split into more",
		"'a'" + strings.Repeat(".replace('a', 'aaaaaaaa')", 20): "the text grows",
		"max(a)": "split into more",
	} {
		parsetest.Refuses(t, want, 4*parsetest.MiB, func() error {
			_, err := Eval(text, func(string) (any, error) { return long, nil })
			return err
		})
	}
}

func FuzzEval(f *testing.F) {
	for _, text := range []string{
		"'a,b'.split(',')[1] if not 1 < 2.5 else max([1, str]) == str",
		"-2 ** .5e1 // 3 % abs(-7) * int('4') / float(round(pi)) >= atan2(1, len('é')) or 'x' not in ('x', 'y')",
		`str([1, "a"] + [2.0]).strip('[').replace('a', 'bb').upper().split()[-1][0].endswith('2') and min('ba')`,
	} {
		parsetest.Seed(f, 30, text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		parsetest.Within(t, 128*parsetest.MiB, func() {
			if value, err := Eval(text, noNames); (value == nil) == (err == nil) {
				t.Errorf("%q gave %v and %v", text, value, err)
			}
		})
	})
}
