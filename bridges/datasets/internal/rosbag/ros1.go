package rosbag

import (
	"bufio"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	foxglove "github.com/foxglove/go-rosbag"
	"github.com/pierrec/lz4/v4"

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

const (
	maxHeader  = 64 << 10 // bytes of a record's header
	lengthSize = 4        // before a record's header, and before its data
)

// ros1Scanner reads a ROS 1 bag from start to end. It needs no index, so it also reads a bag whose
// recorder was killed.
//
// Foxglove's library parses the records, but the scanner finds them. The library's readers allocate
// any length that a record claims, and its reader for bags without an index loses messages.
type ros1Scanner struct {
	topic       declare
	each        func(Message) error
	connections map[uint32]*Topic
	indexAt     uint64
	chunksLeft  int    // of those that a finished bag's header counts
	record      []byte // with both its lengths, as the library takes it
}

func scanROS1(path string, topic declare, each func(Message) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	in := bufio.NewReaderSize(file, 64<<10)
	if magic, _ := in.ReadSlice('\n'); string(magic) != string(foxglove.Magic) {
		return fmt.Errorf("it starts with %.13q; only version 2.0 bags can be read", magic)
	}
	s := &ros1Scanner{topic: topic, each: each, connections: map[uint32]*Topic{}}
	err = s.records(in, false)
	info, statErr := file.Stat()
	if statErr != nil {
		return statErr
	}
	// A finished bag says where its index is. A cut within the index loses no message.
	cut, short := s.indexAt == 0 || s.indexAt > uint64(info.Size()), errors.Is(err, io.ErrUnexpectedEOF)
	if cut && err == nil || short && (cut || s.chunksLeft == 0) {
		return mcap.ErrUnfinished
	} else if err != nil {
		return fmt.Errorf("the bag is damaged: %w", err)
	}
	return nil
}

// records handles the records of a file or of a chunk, up to its end.
func (s *ros1Scanner) records(in io.Reader, inChunk bool) error {
	for {
		s.record = s.record[:0]
		if err := s.readPart(in, maxHeader); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := s.afterHeader(in, inChunk); errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		} else if err != nil {
			return err
		}
	}
}

// afterHeader reads and handles the rest of the record whose header has been read.
func (s *ros1Scanner) afterHeader(in io.Reader, inChunk bool) error {
	code := s.field("op")
	if len(code) != 1 {
		return errors.New("a record has no opcode")
	}
	op, limit := foxglove.OpCode(code[0]), mcap.MaxRecord
	if op == foxglove.OpChunk && !inChunk {
		return s.chunk(in)
	} else if op == foxglove.OpConnection {
		limit = maxDeclared // the library makes a map of all its fields
	}
	if err := s.readPart(in, limit); err != nil {
		return err
	}
	switch op {
	case foxglove.OpBagHeader:
		// A bag whose header is of no use counts as unfinished.
		if header, err := parse(foxglove.ParseBagHeader, s.record); err == nil {
			s.indexAt, s.chunksLeft = header.IndexPos, int(header.ChunkCount)
		}
	case foxglove.OpConnection:
		return s.connection()
	case foxglove.OpMessageData:
		return s.message()
	}
	return nil
}

// parse calls one of the library's parsers, which index past the end of a malformed record.
func parse[T any](parser func([]byte) (T, error), record []byte) (parsed T, err error) {
	defer func() {
		if recover() != nil {
			err = foxglove.ErrMalformedHeader
		}
	}()
	return parser(slices.Clip(record))
}

// field returns a value from the header that has just been read, or nil.
func (s *ros1Scanner) field(name string) []byte {
	find := func(header []byte) ([]byte, error) { return foxglove.GetHeaderValue(header, name) }
	value, _ := parse(find, s.record[lengthSize:])
	return value
}

// readPart adds a length, and then that many bytes, to the record.
func (s *ros1Scanner) readPart(in io.Reader, limit int) error {
	length, err := s.readLength(in)
	if err != nil {
		return err
	}
	if length > limit {
		return fmt.Errorf("a part of a record has %d bytes; the limit is %d", length, limit)
	}
	if err = s.read(in, length); errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (s *ros1Scanner) readLength(in io.Reader) (int, error) {
	if err := s.read(in, lengthSize); err != nil {
		return 0, err
	}
	return int(binary.LittleEndian.Uint32(s.record[len(s.record)-lengthSize:])), nil
}

// read adds n bytes to the record. Memory grows only as bytes arrive, so a false length costs little.
func (s *ros1Scanner) read(in io.Reader, n int) error {
	for end := len(s.record) + n; len(s.record) < end; {
		have := len(s.record)
		want := min(end, max(2*have, maxHeader))
		s.record = slices.Grow(s.record, want-have)[:want]
		if _, err := io.ReadFull(in, s.record[have:]); err != nil {
			return err
		}
	}
	return nil
}

func (s *ros1Scanner) chunk(in io.Reader) error {
	compression, size := string(s.field("compression")), s.field("size")
	var claim int64 // without one, the chunk may hold nothing
	if len(size) >= lengthSize {
		claim = int64(binary.LittleEndian.Uint32(size))
	}
	length, err := s.readLength(in)
	if err != nil {
		return err
	}
	stored := &io.LimitedReader{R: in, N: int64(length)}
	records, err := unpack(compression, claim, stored)
	if err != nil {
		return err
	}
	if err = s.records(records, true); err == nil {
		_, err = io.CopyN(io.Discard, stored, stored.N)
	}
	if err == nil {
		s.chunksLeft--
	}
	return err
}

// unpack returns the records of a chunk.
func unpack(compression string, size int64, stored *io.LimitedReader) (io.Reader, error) {
	switch {
	case compression == foxglove.CompressionNone:
		return stored, nil // The records of a chunk that was never closed follow its length of 0.
	case stored.N == 0:
		return nil, io.ErrUnexpectedEOF
	case size > mcap.MaxRecord:
		return nil, fmt.Errorf("a chunk has %d bytes; the limit is %d", size, mcap.MaxRecord)
	case compression == foxglove.CompressionBZ2:
		return &claimed{bufio.NewReader(bzip2.NewReader(stored)), size}, nil
	case compression == foxglove.CompressionLZ4:
		return &claimed{lz4.NewReader(stored), size}, nil
	default:
		return nil, fmt.Errorf("a chunk's compression is %.20q, not bz2, lz4 or none", compression)
	}
}

// claimed fails once a chunk gives more bytes than its header says.
type claimed struct {
	in   io.Reader
	left int64
}

func (c *claimed) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	if c.left -= int64(n); c.left < 0 {
		return 0, errors.New("a chunk holds more than it claims")
	}
	return n, err
}

func (s *ros1Scanner) connection() error {
	c, err := parse(foxglove.ParseConnection, s.record)
	if err != nil {
		return errors.New("a connection has no number, or a malformed field")
	} else if len(s.connections) > maxConnections {
		return errManyConnections
	}
	s.connections[c.Conn], err = s.topic(Topic{
		Name:       c.Topic,
		TypeName:   c.Data.Type,
		Dialect:    rosmsg.ROS1,
		Definition: string(c.Data.MessageDefinition),
		Defined:    true,
	})
	return err
}

func (s *ros1Scanner) message() error {
	m, err := parse(foxglove.ParseMessage, s.record)
	if err != nil || s.connections[m.Conn] == nil {
		return errors.New("a message has no connection, or no time")
	}
	return s.each(Message{s.connections[m.Conn], time.Duration(m.Time), m.Data})
}
