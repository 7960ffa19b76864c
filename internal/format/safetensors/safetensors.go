// Package safetensors reads and writes float32 tensors in the safetensors format: an 8-byte
// little-endian length, a JSON header of that length, then the data.
package safetensors

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"os"
	"slices"
)

// The limits on a file: its bytes, its header's bytes, and the axes of a tensor.
const (
	maxSize   = 4 << 30
	maxHeader = 16 << 20
	maxRank   = 8
)

const (
	metadataKey = "__metadata__"
	checksumKey = "crc32c"
)

var errForeign = errors.New("it is not a safetensors file")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Tensor is a float32 array in row-major order.
type Tensor struct {
	Shape []int
	Data  []float32
}

// tensor is any type laid out as Tensor is, so that callers can keep their own.
type tensor interface {
	~struct {
		Shape []int
		Data  []float32
	}
}

type entry struct {
	DType   string   `json:"dtype"`
	Shape   []int    `json:"shape"`
	Offsets [2]int64 `json:"data_offsets"`
}

// Encode writes tensors in the order of their names, so that equal content gives equal bytes.
// It adds a checksum of the metadata and the data, which the format itself lacks.
func Encode[T tensor](metadata map[string]string, tensors map[string]T) []byte {
	header := make(map[string]any, len(tensors)+1)
	names := slices.Sorted(maps.Keys(tensors))
	var size int64
	for _, name := range names {
		t := Tensor(tensors[name])
		end := size + 4*int64(len(t.Data))
		header[name] = entry{"F32", append([]int{}, t.Shape...), [2]int64{size, end}}
		size = end
	}
	// The header's length does not depend on the checksum, so the data can go straight to its place.
	head := func(sum string) []byte {
		signed := map[string]string{checksumKey: sum}
		maps.Copy(signed, metadata)
		header[metadataKey] = signed
		text, _ := json.Marshal(header) // strings and integers always encode
		text = append(text, bytes.Repeat([]byte(" "), -len(text)&7)...)
		return append(binary.LittleEndian.AppendUint64(nil, uint64(len(text))), text...)
	}
	start := len(head(checksum(nil, nil)))
	file := make([]byte, start, int64(start)+size)
	for _, name := range names {
		for _, x := range Tensor(tensors[name]).Data {
			file = binary.LittleEndian.AppendUint32(file, math.Float32bits(x))
		}
	}
	copy(file, head(checksum(metadata, file[start:])))
	return file
}

func checksum(metadata map[string]string, data []byte) string {
	sum := crc32.Checksum(data, castagnoli)
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		sum = crc32.Update(sum, castagnoli, []byte(key+"\x00"+metadata[key]+"\x00"))
	}
	return fmt.Sprintf("%08x", sum)
}

// ReadFile returns a file's bytes, and refuses a foreign or oversized file without reading it.
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	switch {
	case info.IsDir():
		return nil, fmt.Errorf("%s is a folder, not a file", path)
	case info.Size() > maxSize:
		return nil, fmt.Errorf("%s has %d bytes; the limit is %d", path, info.Size(), int64(maxSize))
	}
	start := make([]byte, 9)
	n, _ := io.ReadFull(f, start) // headerSize reports a short read
	if _, err := headerSize(start[:n]); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	file, err := io.ReadAll(io.MultiReader(bytes.NewReader(start), io.LimitReader(f, maxSize)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

func headerSize(file []byte) (int, error) {
	if len(file) < 9 {
		return 0, fmt.Errorf("it has only %d bytes: it is truncated, or not a safetensors file", len(file))
	}
	size := binary.LittleEndian.Uint64(file)
	if size > math.MaxUint32 || file[8] != '{' {
		return 0, errForeign
	} else if size > maxHeader {
		return 0, fmt.Errorf("its header has %d bytes; the limit is %d", size, maxHeader)
	}
	return int(size), nil
}

// Decode reads a file. It shows the metadata to accept before it looks at any tensor, so that
// somebody else's file is refused for what it is rather than for its element types.
func Decode[T tensor](file []byte, accept func(metadata map[string]string) error) (map[string]T, error) {
	return decodeFile[T](file, accept, func(string) bool { return false })
}

// DecodeExcept reads somebody else's file, without the tensors that skip accepts. Those may be of any type.
func DecodeExcept[T tensor](file []byte, skip func(name string) bool) (map[string]T, error) {
	return decodeFile[T](file, func(map[string]string) error { return nil }, skip)
}

func decodeFile[T tensor](
	file []byte, accept func(metadata map[string]string) error, skip func(name string) bool,
) (map[string]T, error) {
	size, err := headerSize(file)
	if err != nil {
		return nil, err
	}
	if len(file) < 8+size {
		return nil, fmt.Errorf("it is truncated: it ends at byte %d, inside its header", len(file))
	}
	var header map[string]json.RawMessage
	if err := json.Unmarshal(file[8:8+size], &header); err != nil {
		return nil, fmt.Errorf("its header is damaged: %w", err)
	}
	var metadata map[string]string
	if raw, found := header[metadataKey]; found {
		if err := json.Unmarshal(raw, &metadata); err != nil {
			return nil, fmt.Errorf("its metadata is damaged: %w", err)
		}
		delete(header, metadataKey)
	}
	sum, signed := metadata[checksumKey]
	delete(metadata, checksumKey)
	if err := accept(metadata); err != nil {
		return nil, err
	}

	data := file[8+size:]
	tensors, err := decodeTensors[T](header, data, skip)
	if err != nil {
		return nil, err
	}
	if signed && sum != checksum(metadata, data) {
		return nil, errors.New("it is damaged: its checksum does not match its content")
	}
	return tensors, nil
}

func decodeTensors[T tensor](
	header map[string]json.RawMessage, data []byte, skip func(name string) bool,
) (map[string]T, error) {
	tensors := make(map[string]T, len(header))
	unclaimed := int64(len(data)) // overlapping tensors could otherwise multiply the memory used
	for _, name := range slices.Sorted(maps.Keys(header)) {
		var e entry
		err := json.Unmarshal(header[name], &e)
		if err == nil && skip(name) {
			unclaimed -= min(max(e.Offsets[1]-e.Offsets[0], 0), unclaimed)
			continue
		}
		if err == nil {
			err = e.check()
		}
		if err != nil {
			return nil, fmt.Errorf("tensor %q: %w", name, err)
		}
		begin, end := e.Offsets[0], e.Offsets[1]
		if over := end - int64(len(data)); over > 0 {
			return nil, fmt.Errorf("it is truncated: tensor %q ends %d bytes past the end of the file", name, over)
		}
		if unclaimed -= end - begin; unclaimed < 0 {
			return nil, fmt.Errorf("tensor %q overlaps another", name)
		}
		values := make([]float32, (end-begin)/4)
		for i := range values {
			values[i] = math.Float32frombits(binary.LittleEndian.Uint32(data[begin+4*int64(i):]))
		}
		tensors[name] = T(Tensor{e.Shape, values})
	}
	if unclaimed != 0 {
		return nil, fmt.Errorf("it is damaged: %d bytes belong to no tensor", unclaimed)
	}
	return tensors, nil
}

func (e entry) check() error {
	if e.DType != "F32" {
		return fmt.Errorf("its type is %q, not F32", e.DType)
	}
	if len(e.Shape) > maxRank {
		return fmt.Errorf("it has %d axes; the limit is %d", len(e.Shape), maxRank)
	}
	size := int64(4)
	for _, n := range e.Shape {
		if n < 1 || int64(n) > maxSize/size {
			return fmt.Errorf("its shape %v is empty or too large", e.Shape)
		}
		size *= int64(n)
	}
	if e.Offsets[0] < 0 || e.Offsets[1] < e.Offsets[0] || e.Offsets[1]-e.Offsets[0] != size {
		return fmt.Errorf("its offsets %v do not fit its shape %v", e.Offsets, e.Shape)
	}
	return nil
}
