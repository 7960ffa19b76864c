package tcpros

import (
	"errors"
	"maps"
	"math/rand/v2"
	"testing"
)

// FuzzHeader checks that a header is either refused as malformed, or survives being sent on.
func FuzzHeader(f *testing.F) {
	whole := Header{"callerid": "/a", "message_definition": "int8 A=1\n", "empty": ""}.encode()[4:]
	random := rand.New(rand.NewPCG(1, 2))
	for size := range len(whole) + 1 {
		f.Add(whole[:size])
		changed := append([]byte(nil), whole...)
		changed[random.IntN(len(whole))] = byte(random.Uint32())
		f.Add(changed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		h, err := parseHeader(data)
		if err != nil {
			if !errors.Is(err, ErrMalformed) {
				t.Error(err)
			}
		} else if again, err := parseHeader(h.encode()[4:]); err != nil || !maps.Equal(h, again) {
			t.Errorf("%v came back as %v, %v", h, again, err)
		}
	})
}
