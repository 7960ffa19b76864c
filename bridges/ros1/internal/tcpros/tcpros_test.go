package tcpros

import (
	"bufio"
	"errors"
	"maps"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// FuzzHeader checks that a header is either refused as malformed, or survives being sent on.
func FuzzHeader(f *testing.F) {
	whole := Header{"callerid": "/a", "message_definition": "int8 A=1\n", "empty": ""}.encode()[4:]
	parsetest.Seed(f, 100, whole)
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

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	c := &Conn{in: bufio.NewReader(strings.NewReader("\xff\xff\xff\xff"))}
	parsetest.Refuses(t, "4294967295 bytes is too large", parsetest.MiB, func() error {
		_, err := c.ReadFrame(MaxHeader)
		return err
	})
}
