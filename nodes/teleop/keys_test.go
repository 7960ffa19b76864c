package teleop

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestDecoder(t *testing.T) {
	for reads, want := range map[string]string{ // a bar parts two reads
		"wW7 \r\x7f":                     "KeyW KeyW Digit7 Space Enter Backspace",
		"\x1b[A\x1bOB\x1b[3~":            "ArrowUp ArrowDown Delete",
		"\x1b[|Cw":                       "ArrowRight KeyW",
		"\x1b||x":                        "Escape KeyX",
		"\x1b\x1b[A":                     "Escape ArrowUp",
		"\x1b[1;5D\x1b[15~é\x01w":        "KeyW",
		"\x1b[200~rm -r x|\n\x1b[201~w":  "KeyW",
		"\x1b[200~never closed||w|\x1b|": "Escape",
	} {
		var d decoder
		var got []string
		for read := range strings.SplitSeq(reads, "|") {
			got = append(got, d.decode([]byte(read))...)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q gave %q, want %q", reads, got, want)
		}
	}
}

// Whatever came before, the e-stop is heard.
func FuzzDecoder(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		seed := make([]byte, 80)
		for i := range seed {
			seed[i] = "\x1b[[O200~1;Aw\xff"[random.IntN(13)]
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var d decoder
		for _, code := range d.decode(data) {
			if !slices.Contains(keyCodes, code) {
				t.Fatalf("%q is no key", code)
			}
		}
		if got := d.decode([]byte{escape}); !slices.Equal(got, []string{"Escape"}) || cap(d.sequence) > 2*maxSequence {
			t.Fatalf("after %q, Escape gave %q", data, got)
		}
	})
}
