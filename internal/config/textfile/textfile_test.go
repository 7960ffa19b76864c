package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	textencoding "golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

func TestEveryEncodingAndLineEnding(t *testing.T) {
	const want = "a = 'Gelenk ü 🤖'\n\nb = 2\n"
	for _, form := range []textencoding.Encoding{
		unicode.UTF8,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, mark := range []string{"", "\uFEFF"} {
			for _, ending := range []string{"\n", "\r\n", "\r"} {
				data, err := form.NewEncoder().Bytes([]byte(mark + strings.ReplaceAll(want, "\n", ending)))
				if err != nil {
					t.Fatal(err)
				}
				if got, err := Decode("f", data); err != nil || string(got) != want {
					t.Errorf("%v, mark %q, ending %q: %q, %v", form, mark, ending, got, err)
				}
			}
		}
	}
}

func TestReadRefuses(t *testing.T) {
	for content, want := range map[string]string{
		"a\r\nb\xfc\r\n":        ":2: byte 0xFC is not UTF-8",
		"abc\x00":               ":1: byte 0x00",
		"\xff\xfea\x00b":        ":1: byte 0x62 is not UTF-16",
		strings.Repeat("a", 21): "limit of 20 bytes",
	} {
		path := filepath.Join(t.TempDir(), "f")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(path, 20); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}
