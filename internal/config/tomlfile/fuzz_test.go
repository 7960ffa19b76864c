package tomlfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	var keys strings.Builder
	for i := range 90_000 {
		fmt.Fprintf(&keys, "k%d=1\n", i)
	}
	for _, c := range []struct {
		text, want string
		mebibytes  uint64
	}{
		{strings.Repeat("#", MaxSize+1), "larger than the limit", 2},
		{"a=" + strings.Repeat("[", MaxSize-2), "nest", 16},
		{strings.Repeat("a", 2000) + "=1", "a key, with those", 1},
		{keys.String(), "f.toml:20001: the file passes the limit", 16},
		{strings.Repeat("a", 1000) + "=[" + strings.Repeat("1,", 100_000) + "]", "the file passes the limit", 80},
	} {
		parsetest.Refuses(t, c.want, c.mebibytes*parsetest.MiB, func() error {
			_, _, err := decode(c.text)
			return err
		})
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("version = 1\nseed = '1e3'\narmed = 'yes'\nhidden = '[8, 8]'\n" +
		"\"limits.speed\" = 1_0.5\njoint = [{name = 1, range = '1,2'}]"))
	f.Add([]byte("rate = 1979-05-27T07:32:00Z # “a”\ntimeout = \"\"\"\n1 s\"\"\"\n" +
		"[limits]\nspeed = -inf\n[[joint.a]]\nb = 0x1f"))
	f.Fuzz(checkAnyText)
}
