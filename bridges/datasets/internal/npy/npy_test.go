package npy

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// readAll reads rows of the given width.
func readAll(file []byte, width int) (values []float64, err error) {
	r, err := NewReader(bytes.NewReader(file))
	row := make([]float64, width)
	for err == nil && (len(r.Shape) == 0 || r.row < r.Shape[0]) {
		err = r.Read(row)
		values = append(values, row...)
	}
	return values, err
}

var samples = map[string][]byte{
	"[0 1 2 3 4 -1]":  append(Header{"|i1", []int{2, 3}, false}.Append(nil), 0, 1, 2, 3, 4, 255),
	"[0 2 4 1 3 256]": append(Header{">u2", []int{2, 1, 3}, true}.Append(nil), 0, 0, 0, 1, 0, 2, 0, 3, 0, 4, 1, 0),
	"[1 -2 0]":        append(Header{"<f2", []int{1, 3}, false}.Append(nil), 0, 0x3c, 0, 0xc0, 0, 0),
}

func TestOrdersAndTypes(t *testing.T) {
	for want, file := range samples {
		if got, err := readAll(file, 3); fmt.Sprint(got) != want || err != nil {
			t.Errorf("got %v, %v; want %s", got, err, want)
		}
	}
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	for want, file := range map[string][]byte{
		"the limit is":       []byte(magic + "\x02\x00\xff\xff\xff\xff"),
		"ascontiguousarray":  Header{"<f8", []int{1 << 40, 3}, true}.Append(nil),
		"cut short":          Header{"<f8", []int{1 << 26, 3}, true}.Append(nil),
		"not rows of 3":      append(Header{"|u1", []int{1, 0}, true}.Append(nil), 1, 2, 3),
		"no more rows of nu": Header{"|O", []int{1, 3}, false}.Append(nil),
	} {
		parsetest.Refuses(t, want, parsetest.MiB, func() error {
			_, err := readAll(file, 3)
			return err
		})
	}
}

func FuzzReader(f *testing.F) {
	for _, name := range slices.Sorted(maps.Keys(samples)) {
		parsetest.Seed(f, 50, samples[name], uint8(3))
	}
	f.Fuzz(func(t *testing.T, file []byte, width uint8) {
		parsetest.Within(t, uint64(4*parsetest.MiB+100*len(file)), func() {
			if values, err := readAll(file, int(width)); err == nil && len(values) > len(file) {
				t.Errorf("%d bytes gave %d numbers", len(file), len(values))
			}
		})
	})
}
