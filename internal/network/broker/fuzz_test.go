package broker

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

const testLimit = 8

func publish(payload string) []byte {
	return append(binary.AppendUvarint([]byte{0x30}, uint64(3+len(payload))), "\x00\x01t"+payload...)
}

// filter returns what the MQTT library would be given, and the sizes of the payloads that it would not.
func filter(stream []byte) (passed []byte, refused []int) {
	c := &conn{
		in:        bufio.NewReader(bytes.NewReader(stream)),
		limit:     testLimit,
		oversized: func(_ string, size int) { refused = append(refused, size) },
	}
	passed, _ = io.ReadAll(c)
	return passed, refused
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	stream := slices.Concat(publish("small"), publish(strings.Repeat("x", 8<<20)), publish("after"))
	parsetest.Within(t, parsetest.MiB, func() {
		passed, refused := filter(stream)
		small := slices.Concat(publish("small"), publish("after"))
		if !bytes.Equal(passed, small) || !slices.Equal(refused, []int{8 << 20}) {
			t.Errorf("it passed %q, and refused %v", passed, refused)
		}
	})
}

// FuzzPackets holds that no packet that is passed on asks the library for much memory.
func FuzzPackets(f *testing.F) {
	stream := slices.Concat([]byte("\x20\x02\x00\x00"),
		publish("small"), publish(strings.Repeat("x", 130)), publish(""))
	parsetest.Seed(f, 100, stream)
	f.Fuzz(func(t *testing.T, stream []byte) {
		for passed, _ := filter(stream); len(passed) > 1; {
			length, size := binary.Uvarint(passed[1:])
			if size <= 0 || length > 1<<16+2+testLimit {
				t.Fatalf("it passed %q", passed)
			}
			passed = passed[min(1+size+int(length), len(passed)):]
		}
	})
}
