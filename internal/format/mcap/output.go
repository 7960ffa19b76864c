package mcap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	foxglove "github.com/foxglove/mcap/go/mcap"
)

// openHeader stands in for the header of an uncompressed chunk until the chunk is full.
var openHeader = func() []byte {
	header := binary.LittleEndian.AppendUint64([]byte{byte(foxglove.OpChunk)}, openLength)
	header = append(header, make([]byte, chunkFixedSize)...)
	return binary.LittleEndian.AppendUint64(header, openLength)
}()

// output lets a file run ahead of the library's writer. flush appends the records of the unfinished
// chunk under openHeader. When the library writes that chunk, its header replaces openHeader.
type output struct {
	file   io.Writer
	fileAt io.WriterAt // the same file, if it can be flushed
	offset int64       // how much the library has written

	chunk   bytes.Buffer // openHeader, and the records that the library holds back
	flushed int          // how much of chunk is in the file
	ahead   int          // how much of what the library writes next is in the file
}

func newOutput(file io.Writer) *output {
	o := &output{file: file}
	o.fileAt, _ = file.(io.WriterAt)
	o.startChunk()
	return o
}

func (o *output) startChunk() {
	o.chunk.Reset()
	o.chunk.Write(openHeader)
}

func (o *output) chunkIsEmpty() bool { return o.chunk.Len() == len(openHeader) }

func (o *output) size() int64 {
	if o.chunkIsEmpty() {
		return o.offset
	}
	return o.offset + int64(o.chunk.Len())
}

func (o *output) flush() error {
	if o.fileAt == nil {
		return errors.New("only a file can be flushed")
	}
	if o.chunkIsEmpty() || o.flushed == o.chunk.Len() {
		return nil
	}
	_, err := o.file.Write(o.chunk.Bytes()[o.flushed:])
	o.flushed = o.chunk.Len()
	return err
}

// Write takes the library's bytes. After a flush, they start with the whole header of that chunk.
func (o *output) Write(p []byte) (int, error) {
	if o.flushed > 0 {
		if err := o.closeChunk(p[:len(openHeader)]); err != nil {
			return 0, err
		}
	}
	known := min(o.ahead, len(p))
	o.ahead -= known
	o.offset += int64(len(p))
	if known == len(p) {
		return known, nil
	}
	n, err := o.file.Write(p[known:])
	return known + n, err
}

// closeChunk writes the records first, so that a closed header never promises more than the file holds.
func (o *output) closeChunk(header []byte) error {
	if err := o.flush(); err != nil {
		return err
	}
	o.ahead, o.flushed = o.flushed, 0
	_, err := o.fileAt.WriteAt(header, o.offset)
	return err
}
