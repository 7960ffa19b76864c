package mcap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"testing"

	foxglove "github.com/foxglove/mcap/go/mcap"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// builder appends fields, for the files that no writer would make.
type builder []byte

func (b builder) u32(n uint32) builder  { return binary.LittleEndian.AppendUint32(b, n) }
func (b builder) u64(n uint64) builder  { return binary.LittleEndian.AppendUint64(b, n) }
func (b builder) text(s string) builder { return append(b.u32(uint32(len(s))), s...) }

func (b builder) prefix(op foxglove.OpCode, length uint64) builder {
	return append(b, byte(op)).u64(length)
}

func (b builder) record(op foxglove.OpCode, body builder) builder {
	return append(b.prefix(op, uint64(len(body))), body...)
}

func fileStart() builder {
	return builder(Magic).record(foxglove.OpHeader, builder{}.text("").text(""))
}

// encode returns records as a chunk holds them.
func encode(t testing.TB, records ...Record) []byte {
	var out bytes.Buffer
	w, err := foxglove.NewWriter(&out, &foxglove.WriterOptions{SkipMagic: true})
	check(t, err)
	for _, record := range records {
		check(t, writeInChunk(w, record))
	}
	return out.Bytes()
}

// chunked makes a file of one chunk that claims a size. It has no checksums.
func chunked(compression string, size uint64, stored []byte) []byte {
	chunk := append(builder{}.u64(0).u64(0).u64(size).u32(0).text(compression).u64(uint64(len(stored))), stored...)
	file := fileStart().record(foxglove.OpChunk, chunk).record(foxglove.OpDataEnd, builder{}.u32(0))
	return append(file.record(foxglove.OpFooter, builder{}.u64(0).u64(0).u32(0)), Magic...)
}

// zstdZeros is a frame of blocks that each repeat a zero 128 Ki times, with a window of 2^log bytes.
func zstdZeros(log byte, blocks int) []byte {
	header := []byte{0x28, 0xb5, 0x2f, 0xfd, 0, (log - 10) << 3}
	return slices.Concat(header, bytes.Repeat([]byte{2, 0, 0x10, 0}, blocks), []byte{1, 0, 0})
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	for want, file := range map[string][]byte{
		"a record has 1099511627776 bytes": fileStart().prefix(foxglove.OpMessage, 1<<40),
		ErrUnfinished.Error():              fileStart().prefix(foxglove.OpMessage, MaxRecord),
		"a chunk has 4294967296 bytes":     chunked("zstd", 4<<30, zstdZeros(17, 1<<15)),
		"does not hold the 100 bytes":      chunked("zstd", 100, zstdZeros(17, 1<<15)),
		"does not hold the 536870912":      chunked("zstd", MaxRecord, zstdZeros(17, 1)),
		"window size exceeded":             chunked("zstd", 100, zstdZeros(29, 1)),
	} {
		parsetest.Refuses(t, want, 4*parsetest.MiB, func() error {
			_, err := read(t, file)
			return err
		})
	}

	r, schema := NewReader(nil), encode(t, &Schema{ID: 1, Data: make([]byte, 1<<20)})[prefixSize:]
	parsetest.Refuses(t, "pass the limit", 2*maxDeclared, func() (err error) {
		for ; err == nil && schema[0] < 200; schema[0]++ {
			_, err = r.parse(foxglove.OpSchema, schema)
		}
		return err
	})
}

// FuzzReader holds that whatever can be recovered makes a file that reads again.
func FuzzReader(f *testing.F) {
	channel := *testChannel
	channel.Metadata = map[string]string{"a": "b"}
	records := encode(f, testSchema, &channel, &Message{ChannelID: 1})
	var withLZ4 bytes.Buffer
	w := lz4.NewWriter(&withLZ4)
	check(f, w.Apply(lz4.BlockSizeOption(lz4.Block64Kb), lz4.ChecksumOption(false)))
	_, err := w.Write(records)
	check(f, errors.Join(err, w.Close()))
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithEncoderConcurrency(1))
	check(f, err)
	forms := map[string][]byte{"": records, "lz4": withLZ4.Bytes(), "zstd": encoder.EncodeAll(records, nil)}
	for compression, stored := range forms {
		file := chunked(compression, uint64(len(records)), stored)
		check(f, Recover(io.Discard, bytes.NewReader(file), testChunk))
		f.Add(file)
	}
	f.Add(finished(f, 2))
	f.Fuzz(func(t *testing.T, data []byte) {
		var out bytes.Buffer
		if Recover(&out, bytes.NewReader(data), testChunk) == nil {
			check(t, Recover(io.Discard, &out, testChunk))
		}
	})
}
