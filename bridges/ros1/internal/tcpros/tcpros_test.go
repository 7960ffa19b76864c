package tcpros

import (
	"bufio"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// fields encodes a header with any keys, where goroslib encodes only a struct's.
func fields(h Header) (data []byte) {
	for _, key := range slices.Sorted(maps.Keys(h)) {
		data = AppendFrame(data, []byte(key+"="+h[key]))
	}
	return data
}

// FuzzHeader checks that a header is either refused as malformed, or survives being sent on.
func FuzzHeader(f *testing.F) {
	whole := fields(Header{"callerid": "/a", "message_definition": "int8 A=1\n", "empty": ""})
	parsetest.Seed(f, 100, whole)
	f.Fuzz(func(t *testing.T, data []byte) {
		h, err := parseHeader(data)
		if err != nil {
			if !errors.Is(err, ErrMalformed) {
				t.Error(err)
			}
		} else if again, err := parseHeader(fields(h)); err != nil || !maps.Equal(h, again) {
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
	parsetest.Refuses(t, "invalid field length", parsetest.MiB, func() error {
		_, err := parseHeader([]byte("\xff\xff\xff\x00a=b"))
		return err
	})
}
