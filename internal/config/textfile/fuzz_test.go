package textfile

import (
	"bytes"
	"path/filepath"
	"testing"
	"unicode/utf8"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	large := parsetest.Pad(t, parsetest.Write(t, filepath.Join(t.TempDir(), "f"), ""), 1<<30)
	for path, limit := range map[string]int64{large: 64 << 20, "/dev/zero": 1 << 10} {
		parsetest.Refuses(t, "larger than the limit", parsetest.MiB, func() error {
			_, err := Read(path, limit)
			return err
		})
	}
}

func FuzzDecode(f *testing.F) {
	for _, text := range []string{
		"\xff\xfe\x3d\xd8\x16\xdd\r\x00",
		"\x00\x00\x00a\x00\x01\xf5\x16",
		"\ufeffa\r\n\ufeffé\x1a",
	} {
		parsetest.Seed(f, 30, []byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode("f", data); err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00")) {
			t.Errorf("%q became %q", data, text)
		}
	})
}
