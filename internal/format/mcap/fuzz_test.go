package mcap

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// chunked makes a file of one chunk that claims a size. It has no checksums.
func chunked(compression string, size uint64, stored []byte) []byte {
	chunk := append(builder{}.u64(0).u64(0).u64(size).u32(0).text(compression).u64(uint64(len(stored))), stored...)
	file := builder(new(Header).appendTo([]byte(Magic))).record(opChunk, chunk).record(opDataEnd, builder{}.u32(0))
	return append(file.record(opFooter, builder{}.u64(0).u64(0).u32(0)), Magic...)
}

// zstdZeros is a frame of blocks that each repeat a zero 128 Ki times, with a window of 2^log bytes.
func zstdZeros(log byte, blocks int) []byte {
	return slices.Concat([]byte{0x28, 0xb5, 0x2f, 0xfd, 0, (log - 10) << 3}, bytes.Repeat([]byte{2, 0, 0x10, 0}, blocks), []byte{1, 0, 0})
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	start := builder(new(Header).appendTo([]byte(Magic)))
	for want, file := range map[string][]byte{
		"a record has 1099511627776 bytes": slices.Clone(start).prefix(opMessage, 1<<40),
		ErrUnfinished.Error():              slices.Clone(start).prefix(opMessage, MaxRecord),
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

	r, schema := NewReader(nil), (&Schema{Data: make([]byte, 1<<20)}).appendTo(nil)[prefixSize:]
	parsetest.Refuses(t, "pass the limit", 2*maxDeclared, func() (err error) {
		for ; err == nil && schema[0] < 200; schema[0]++ {
			_, err = r.parse(opSchema, schema)
		}
		return err
	})
}

// FuzzReader holds that whatever can be recovered makes a file that reads again.
func FuzzReader(f *testing.F) {
	var records []byte
	for _, r := range []Record{&Schema{1, "name", "text", []byte("a")}, &Channel{1, 1, "/topic", "raw", map[string]string{"a": "b"}}, &Message{ChannelID: 1}} {
		records = r.appendTo(records)
	}
	var withLZ4 bytes.Buffer
	w := lz4.NewWriter(&withLZ4)
	check(f, w.Apply(lz4.BlockSizeOption(lz4.Block64Kb), lz4.ChecksumOption(false)))
	_, err := w.Write(records)
	check(f, errors.Join(err, w.Close()))
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithEncoderConcurrency(1))
	check(f, err)
	for compression, stored := range map[string][]byte{"": records, "lz4": withLZ4.Bytes(), "zstd": encoder.EncodeAll(records, nil)} {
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
