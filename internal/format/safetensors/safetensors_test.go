package safetensors

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// unsigned makes a file with no checksum, as other programs write them.
func unsigned(header string, data []byte) []byte {
	return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), []byte(header), data)
}

func decode(file []byte) (metadata map[string]string, tensors map[string]Tensor, err error) {
	tensors, err = Decode[Tensor](file, func(m map[string]string) error { metadata = m; return nil })
	return metadata, tensors, err
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	var overlapping strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&overlapping, `"%d":{"dtype":"F32","shape":[65536],"data_offsets":[0,262144]},`, i)
	}
	const tooLarge = `{"a":{"dtype":"F32","shape":[4294967296,4294967296],"data_offsets":[0,0]}}`
	const pastTheEnd = `{"a":{"dtype":"F32","shape":[268435456],"data_offsets":[0,1073741824]}}`
	for want, file := range map[string][]byte{
		"the limit is 16777216": append(binary.LittleEndian.AppendUint64(nil, 1<<30), '{'),
		"too large":             unsigned(tooLarge, nil),
		"past the end":          unsigned(pastTheEnd, nil),
		"overlaps":              unsigned("{"+overlapping.String()+`"z":{}}`, make([]byte, 262144)),
		"max depth":             unsigned(`{"a":`+strings.Repeat("[", 1<<20), nil),
	} {
		parsetest.Refuses(t, want, 2*parsetest.MiB, func() error {
			_, _, err := decode(file)
			return err
		})
	}
	path := parsetest.Pad(t, parsetest.Write(t, filepath.Join(t.TempDir(), "f"), unsigned("{}", nil)), maxSize+1)
	parsetest.Refuses(t, "the limit is", parsetest.MiB, func() error {
		_, err := ReadFile(path)
		return err
	})
}

// FuzzDecode holds that what is read can be written and read again, and is no larger than its file.
func FuzzDecode(f *testing.F) {
	const sample = `{"__metadata__":{"a":"b"},"w":{"dtype":"F32","shape":[1,2],"data_offsets":[4,12]},
		"b":{"dtype":"F32","shape":[],"data_offsets":[0,4]}}`
	parsetest.Seed(f, 200, sample, make([]byte, 12))
	f.Fuzz(func(t *testing.T, header string, data []byte) {
		_, _, _ = decode([]byte(header))
		metadata, tensors, err := decode(unsigned(header, data))
		if err != nil {
			return
		}
		file := Encode(metadata, tensors)
		metadata, tensors, err = decode(file)
		size, _ := headerSize(file)
		if err != nil || !bytes.Equal(Encode(metadata, tensors), file) || len(file)-8-size != len(data) {
			t.Errorf("%s did not survive: %v", header, err)
		}
	})
}
