package mcap

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

const testChunk, testMessages = 300, 30

var (
	testSchema  = &Schema{ID: 1, Name: "name", Encoding: "text", Data: []byte("schema")}
	testChannel = &Channel{ID: 1, SchemaID: 1, Topic: "/topic", MessageEncoding: "raw"}
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// write makes a file of count messages, and calls after following each.
func write(t testing.TB, out io.Writer, count int, after func(w *Writer, i int)) {
	w := NewWriter(out, Header{Profile: "profile", Library: "library"}, testChunk)
	check(t, w.Write(&Metadata{Name: "about", Metadata: map[string]string{"b": "2", "a": "1"}}))
	check(t, w.Write(testSchema))
	check(t, w.Write(testChannel))
	for i := range count {
		at, data := uint64(i), fmt.Appendf(nil, "message %d", i)
		check(t, w.Write(&Message{ChannelID: 1, Sequence: uint32(i), LogTime: at, PublishTime: at, Data: data}))
		if after != nil {
			after(w, i)
		}
	}
	check(t, w.Close())
}

func finished(t testing.TB, count int) []byte {
	var out bytes.Buffer
	write(t, &out, count, nil)
	return out.Bytes()
}

// read returns how many messages came, all of which must be right, and what ended them.
func read(t testing.TB, data []byte) (count int, err error) {
	t.Helper()
	for r := NewReader(bytes.NewReader(data)); ; {
		record, err := r.Next()
		if err != nil {
			return count, err
		}
		if m, ok := record.(*Message); ok {
			channel, schema := r.Channel(m.ChannelID)
			inTurn := string(m.Data) == fmt.Sprint("message ", count) && m.LogTime == uint64(count)
			if !inTurn || channel.Topic != "/topic" || string(schema.Data) != "schema" {
				t.Fatalf("message %d is %+v", count, m)
			}
			count++
		}
	}
}

func TestFlushingLosesNothingAndChangesNothing(t *testing.T) {
	for _, every := range []int{1, 4} {
		path := filepath.Join(t.TempDir(), "a.mcap")
		file, err := os.Create(path)
		check(t, err)
		write(t, file, testMessages, func(w *Writer, i int) {
			if i%every != 0 {
				return
			}
			check(t, w.Flush())
			crashed, err := os.ReadFile(path)
			check(t, err)
			if w.Size() != int64(len(crashed)) {
				t.Fatalf("the size is given as %d, but the file has %d bytes", w.Size(), len(crashed))
			}
			if count, err := read(t, crashed); count != i+1 || !errors.Is(err, ErrUnfinished) {
				t.Fatalf("read %d of %d flushed messages: %v", count, i+1, err)
			}
			var recovered bytes.Buffer
			check(t, Recover(&recovered, bytes.NewReader(append(crashed, make([]byte, 100)...)), testChunk))
			if !bytes.Equal(recovered.Bytes(), finished(t, i+1)) {
				t.Fatalf("recovering %d messages differs from closing the file", i+1)
			}
		})
		check(t, file.Close())
		if got, _ := os.ReadFile(path); !bytes.Equal(got, finished(t, testMessages)) {
			t.Errorf("flushing every %d messages changed the file", every)
		}
	}
}

func TestMetadataDoesNotOverwriteAFlushedChunk(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "a.mcap"))
	check(t, err)
	defer file.Close()
	w := NewWriter(file, Header{}, testChunk)
	check(t, errors.Join(w.Write(testSchema), w.Write(testChannel)))
	check(t, errors.Join(w.Write(&Message{ChannelID: 1, Data: []byte("message 0")}), w.Flush()))
	if w.Write(&Metadata{Name: "late"}) == nil || w.Close() == nil {
		t.Error("metadata was taken within a flushed chunk")
	}
	data, err := os.ReadFile(file.Name())
	check(t, err)
	if count, err := read(t, data); count != 1 || !errors.Is(err, ErrUnfinished) {
		t.Errorf("read %d messages: %v", count, err)
	}
}

func TestCutAtEveryOffset(t *testing.T) {
	data := finished(t, testMessages)
	var ends []int
	for i := range testMessages {
		text := fmt.Appendf(nil, "message %d", i)
		ends = append(ends, bytes.Index(data, text)+len(text))
	}
	for size := range len(data) {
		whole, _ := slices.BinarySearch(ends, size+1)
		count, err := read(t, data[:size])
		if count != whole || !errors.Is(err, ErrUnfinished) || Finished(bytes.NewReader(data[:size]), int64(size)) {
			t.Fatalf("cut at %d: read %d of %d whole messages: %v", size, count, whole, err)
		}
	}
	count, err := read(t, data)
	if count != testMessages || !errors.Is(err, io.EOF) || !Finished(bytes.NewReader(data), int64(len(data))) {
		t.Errorf("the whole file gave %d messages: %v", count, err)
	}
}

func TestDamageAtEveryOffset(t *testing.T) {
	data := finished(t, 12)
	for at := range data {
		for _, bit := range []byte{0x01, 0x40} {
			data[at] ^= bit
			if _, err := read(t, data); !errors.Is(err, ErrCorrupt) && !errors.Is(err, errNotMCAP) {
				t.Errorf("bit %#x of byte %d of %d went unnoticed: %v", bit, at, len(data), err)
			}
			data[at] ^= bit
		}
	}
}

func TestFilesFromPython(t *testing.T) {
	dir := t.TempDir()
	testpeer.Output(t, testpeer.Python(t, "mcap"), "testdata/write.py", dir)
	for _, name := range []string{"ZSTD", "LZ4", "NONE", "UNCHUNKED"} {
		data, err := os.ReadFile(filepath.Join(dir, name+".mcap"))
		check(t, err)
		if count, err := read(t, data); count != testMessages || !errors.Is(err, io.EOF) {
			t.Errorf("%s: %d messages: %v", name, count, err)
		}
		if count, err := read(t, data[:len(data)/2]); count == 0 || !errors.Is(err, ErrUnfinished) {
			t.Errorf("half of %s: %d messages: %v", name, count, err)
		}
	}
}
