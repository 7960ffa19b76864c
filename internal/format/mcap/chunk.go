package mcap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// chunkFixedSize is the size of the fields that start a chunk: two times, the size and the CRC of its
// records, and the length of its compression's name. That name and the stored size follow.
const chunkFixedSize = 8 + 8 + 8 + 4 + 4

// readChunk reads the chunk whose record has the given length, and leaves its records in r.chunk.
func (r *Reader) readChunk(length uint64) error {
	const longestName = 64
	if err := r.read(chunkFixedSize); err != nil {
		return err
	}
	size := binary.LittleEndian.Uint64(r.body[16:])
	crc := binary.LittleEndian.Uint32(r.body[24:])
	nameSize := int(binary.LittleEndian.Uint32(r.body[28:]))
	if nameSize > longestName {
		return r.corrupt("a chunk's compression has a name of %d bytes", nameSize)
	}
	if err := r.readMore(nameSize + 8); err != nil {
		return err
	}
	compression := string(r.body[chunkFixedSize:][:nameSize])
	stored := binary.LittleEndian.Uint64(r.body[chunkFixedSize+nameSize:])
	start := uint64(len(r.body))

	switch {
	case compression == "" && stored>>56 == openLength>>56:
		r.noFileCRC = true
		return nil // The writer has not closed it. Its records follow as if outside a chunk.
	case max(length, size, stored) > MaxRecord:
		return r.corrupt("a chunk has %d bytes; the limit is %d", max(length, size, stored), MaxRecord)
	case start+stored > length || compression == "" && stored != size:
		return r.corrupt("the lengths of a chunk disagree")
	}

	err := r.read(int(length - start))
	if errors.Is(err, ErrUnfinished) && uint64(len(r.body)) >= stored {
		return r.corrupt("the lengths of a chunk disagree")
	} else if errors.Is(err, ErrUnfinished) && compression == "" {
		r.chunk, r.cut = r.body, true
		return nil
	} else if err != nil {
		return err
	}
	records, err := r.inflater.inflate(compression, r.body[:stored], int64(size))
	if err != nil {
		return r.corrupt("%v", err)
	}
	if crc != 0 && crc != crc32.ChecksumIEEE(records) {
		return r.corrupt("a chunk fails its checksum")
	}
	r.chunk = records
	return nil
}

// inflater decompresses chunks, and keeps its memory from one to the next.
type inflater struct {
	zstd *zstd.Decoder
	lz4  *lz4.Reader
	out  bytes.Buffer
}

func (f *inflater) inflate(compression string, data []byte, size int64) (records []byte, err error) {
	var in io.Reader
	switch compression {
	case "":
		return data, nil
	case "lz4":
		if f.lz4 == nil {
			f.lz4 = lz4.NewReader(nil)
		}
		f.lz4.Reset(bytes.NewReader(data))
		in = f.lz4
	case "zstd":
		if f.zstd == nil {
			// With a concurrency of 1 the decoder starts no goroutine, and needs no closing.
			f.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
			if err != nil {
				return nil, err
			}
		}
		in, err = f.zstd, f.zstd.Reset(bytes.NewReader(data))
	default:
		return nil, fmt.Errorf("a chunk's compression is %q, not zstd, lz4 or none", compression)
	}
	f.out.Reset()
	if err == nil {
		_, err = f.out.ReadFrom(io.LimitReader(in, size+1))
	}
	if err != nil {
		return nil, fmt.Errorf("a %s chunk: %w", compression, err)
	}
	if int64(f.out.Len()) != size {
		return nil, fmt.Errorf("a %s chunk does not hold the %d bytes that it claims", compression, size)
	}
	return f.out.Bytes(), nil
}
