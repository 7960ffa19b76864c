package substitute

import (
	"maps"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func commands(arg string) Commands {
	c := Common("/dir", map[string]string{})
	c["arg"] = Word(func(string) (string, error) { return arg, nil })
	c["eval"] = maps.Clone(c).Eval
	return c
}

func TestExpand(t *testing.T) {
	for text, want := range map[string]string{
		"$(dirname)/$(arg a)": "/dir/2", "$()(arg a)": "$(arg a)", "$(optenv STRIDE_UNSET a  b)": "a b",
		"$(eval a * arg('a'))": "4", "$( eval ')' + dirname() )": ")/dir",
	} {
		if got, err := commands("2").Expand(text); got != want || err != nil {
			t.Errorf("%s gave %q, %v", text, got, err)
		}
	}
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	c, text := commands(strings.Repeat("a", maxSize/2)), strings.Repeat("$(arg a)", 10_000)
	parsetest.Refuses(t, "beyond the limit", 4*parsetest.MiB, func() error {
		_, err := c.Expand(text)
		return err
	})
}

func FuzzExpand(f *testing.F) {
	parsetest.Seed(f, 200, `$(dirname)/$(arg a) $() $(optenv STRIDE_UNSET b) $(anon n) `+
		`$(eval str(a + 1) + ")" + anon('n'))`)
	f.Fuzz(func(t *testing.T, text string) {
		c := commands("2")
		if got, err := c.Expand(text); err == nil && len(got) > maxSize+len(text) {
			t.Errorf("%q grew to %d bytes", text, len(got))
		}
		if got, err := c.Expand(Escape(text)); got != text || err != nil {
			t.Errorf("%q came back from being escaped as %q, %v", text, got, err)
		}
	})
}
