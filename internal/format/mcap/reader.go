package mcap

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	foxglove "github.com/foxglove/mcap/go/mcap"
)

var (
	// ErrUnfinished ends a file that was cut short, or is still being written. Every whole record
	// has been returned by then, except those in a part of a compressed chunk.
	ErrUnfinished = errors.New("the file is unfinished")
	// ErrCorrupt is wrapped by the errors for a damaged file.
	ErrCorrupt = errors.New("the file is damaged")
	errNotMCAP = errors.New("it is not an MCAP file")
)

// Reader reads a file from start to end, and checks every CRC. It holds one chunk at a time.
//
// It finds the records itself. The library's lexer allocates any length that a record claims before
// it reads one byte of it, and cannot both check a chunk's CRC and read a chunk that was cut short.
type Reader struct {
	in     *bufio.Reader
	err    error
	offset int64  // of the next byte
	start  int64  // of the record or chunk being read
	crc    uint32 // of this section so far
	tail   []byte // the last bytes read

	body      []byte // the last record outside a chunk
	chunk     []byte // the records left in the current chunk
	cut       bool   // the file ends within that chunk
	noFileCRC bool   // a part was skipped, or a chunk was open, whose header its writer may since have changed
	inSummary bool
	inflater  inflater

	schemas  map[uint16]*Schema
	channels map[uint16]*Channel
	declared int // the bytes of both
	message  Message
}

// NewReader returns a reader of in.
func NewReader(in io.Reader) *Reader {
	return &Reader{
		in:       bufio.NewReaderSize(in, 64<<10),
		schemas:  map[uint16]*Schema{},
		channels: map[uint16]*Channel{},
	}
}

// Channel returns a channel that has been read and its schema, which is nil if it has none.
func (r *Reader) Channel(id uint16) (*Channel, *Schema) {
	channel := r.channels[id]
	if channel == nil {
		return nil, nil
	}
	return channel, r.schemas[channel.SchemaID]
}

// Offset is where the last record starts, or the chunk that holds it.
func (r *Reader) Offset() int64 { return r.start }

// SkipTo goes on at an Offset of the file that is being read. The channels must have been read by then.
func (r *Reader) SkipTo(file io.ReadSeeker, offset int64) {
	_, r.err = file.Seek(offset, io.SeekStart)
	r.in.Reset(file)
	r.offset, r.chunk, r.cut, r.noFileCRC = offset, nil, false, true
}

// Next returns the next record in file order, and each schema and channel only once. A *Message
// and its data last until the next call. A whole file ends with io.EOF.
func (r *Reader) Next() (Record, error) {
	if r.offset == 0 && r.err == nil {
		r.err = r.readMagic()
	}
	for r.err == nil {
		var record Record
		if len(r.chunk) > 0 || r.cut {
			record, r.err = r.nextInChunk()
		} else {
			record, r.err = r.nextInFile()
		}
		if record != nil && r.err == nil {
			return record, nil
		}
	}
	return nil, r.err
}

func (r *Reader) corrupt(format string, args ...any) error {
	return fmt.Errorf("%w at byte %d: %s", ErrCorrupt, r.start, fmt.Sprintf(format, args...))
}

func (r *Reader) readMagic() error {
	err := r.read(len(Magic))
	if !bytes.HasPrefix(foxglove.Magic, r.body) {
		return errNotMCAP
	}
	r.tail = r.tail[:0]
	return err
}

// read replaces body with the next n bytes, or with as many as there are.
func (r *Reader) read(n int) error {
	r.body = r.body[:0]
	return r.readMore(n)
}

// readMore adds to body. Memory grows only as bytes arrive, so a false length costs little.
func (r *Reader) readMore(n int) error {
	for end := len(r.body) + n; len(r.body) < end; {
		have := len(r.body)
		want := min(end, max(cap(r.body), 2*have, 64<<10))
		r.body = slices.Grow(r.body, want-have)
		got, err := io.ReadFull(r.in, r.body[have:want])
		r.body = r.body[:have+got]

		fresh := r.body[have:]
		r.offset += int64(got)
		r.crc = crc32.Update(r.crc, crc32.IEEETable, fresh)
		r.tail = append(r.tail, fresh[max(0, got-len(Magic)):]...)
		r.tail = append(r.tail[:0], r.tail[max(0, len(r.tail)-len(Magic)):]...)

		switch {
		case err == nil:
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return err
		case string(r.tail) == Magic:
			return r.corrupt("a record runs past the end of a finished file")
		default:
			return ErrUnfinished
		}
	}
	return nil
}

func parsePrefix(prefix []byte) (op foxglove.OpCode, length uint64) {
	return foxglove.OpCode(prefix[0]), binary.LittleEndian.Uint64(prefix[1:])
}

func (r *Reader) nextInFile() (Record, error) {
	r.start = r.offset
	crcBefore := r.crc
	err := r.read(prefixSize)
	if len(r.body) > 0 && r.body[0] == 0 {
		return nil, r.zeros()
	} else if err != nil {
		return nil, err
	}
	op, length := parsePrefix(r.body)
	switch {
	case op == foxglove.OpChunk:
		return nil, r.readChunk(length)
	case op == foxglove.OpFooter:
		return nil, r.readFooter(length)
	case length > MaxRecord:
		return nil, r.corrupt("a record has %d bytes; the limit is %d", length, MaxRecord)
	}

	if err := r.read(int(length)); err != nil {
		// An index states its length twice, which tells a damaged length from a file cut short.
		isIndex := op == foxglove.OpMessageIndex && len(r.body) >= 6
		if isIndex && length != 6+uint64(binary.LittleEndian.Uint32(r.body[2:])) {
			return nil, r.corrupt("the lengths of an index disagree")
		}
		return nil, err
	}
	if op == foxglove.OpDataEnd {
		end, err := foxglove.ParseDataEnd(r.body)
		if err != nil {
			return nil, r.tooShort(op)
		}
		if end.DataSectionCRC != 0 && end.DataSectionCRC != crcBefore && !r.noFileCRC {
			return nil, r.corrupt("the data before this point fails its checksum")
		}
		r.inSummary, r.crc = true, 0
	}
	if r.inSummary {
		return nil, nil
	}
	return r.parse(op, r.body)
}

// zeros explains an opcode of 0. A power cut can leave a file that ends in zeros.
func (r *Reader) zeros() error {
	for err := error(nil); ; err = r.read(64 << 10) {
		if len(bytes.TrimLeft(r.body, "\x00")) > 0 {
			return r.corrupt("a record has the opcode 0")
		}
		if err != nil || len(r.body) < prefixSize {
			return err
		}
	}
}

func (r *Reader) readFooter(length uint64) error {
	const covered = 16 // by the CRC, which follows
	if length != footerSize || !r.inSummary {
		return r.corrupt("the footer has the wrong size, or comes before the end of the data")
	}
	if err := r.read(covered); err != nil {
		return err
	}
	crc := r.crc
	if err := r.read(footerSize - covered + len(Magic)); err != nil {
		return err
	}
	if stored := binary.LittleEndian.Uint32(r.body); stored != 0 && stored != crc {
		return r.corrupt("the summary fails its checksum")
	}
	if string(r.tail) != Magic {
		return r.corrupt("the closing magic is wrong")
	}
	return io.EOF
}

func (r *Reader) nextInChunk() (Record, error) {
	if len(r.chunk) >= prefixSize {
		op, length := parsePrefix(r.chunk)
		if rest := r.chunk[prefixSize:]; length <= uint64(len(rest)) {
			r.chunk = rest[length:]
			return r.parse(op, rest[:length])
		}
	}
	if r.cut {
		return nil, ErrUnfinished
	}
	return nil, r.corrupt("a record runs past the end of its chunk")
}

// parse returns nil for a record that callers have no use for.
func (r *Reader) parse(op foxglove.OpCode, body []byte) (record Record, err error) {
	declares := op == foxglove.OpSchema || op == foxglove.OpChannel || op == foxglove.OpMetadata
	if declares && max(len(body), r.declared) > maxDeclared {
		return nil, r.corrupt("its schemas, channels or metadata pass the limit of %d bytes", maxDeclared)
	}
	switch op {
	case foxglove.OpMessage:
		record, err = &r.message, r.message.PopulateFrom(body, false)
	case foxglove.OpHeader:
		record, err = foxglove.ParseHeader(body)
	case foxglove.OpMetadata:
		record, err = foxglove.ParseMetadata(body)
	case foxglove.OpSchema:
		record, err = foxglove.ParseSchema(body)
	case foxglove.OpChannel:
		record, err = foxglove.ParseChannel(body)
	}
	if err != nil {
		return nil, r.tooShort(op)
	}
	return r.link(record, len(body))
}

func (r *Reader) tooShort(op foxglove.OpCode) error {
	return r.corrupt("a record with opcode %#x is too short", byte(op))
}

// link checks what a record refers to, and keeps what it declares. It returns nil for a repeat.
func (r *Reader) link(record Record, size int) (Record, error) {
	switch v := record.(type) {
	case *Message:
		if r.channels[v.ChannelID] == nil {
			return nil, r.corrupt("a message is on channel %d, which has not been declared", v.ChannelID)
		}
	case *Schema:
		if v.ID == 0 || r.schemas[v.ID] != nil {
			return nil, nil
		}
		r.schemas[v.ID] = v
		r.declared += size
	case *Channel:
		if v.SchemaID != 0 && r.schemas[v.SchemaID] == nil {
			return nil, r.corrupt("channel %q has schema %d, which has not been declared", v.Topic, v.SchemaID)
		}
		if r.channels[v.ID] != nil {
			return nil, nil
		}
		r.channels[v.ID] = v
		r.declared += size
	}
	return record, nil
}
