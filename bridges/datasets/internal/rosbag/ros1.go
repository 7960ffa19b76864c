package rosbag

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/pierrec/lz4/v4"

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

const (
	ros1Magic = "#ROSBAG V2.0\n"

	maxHeader = 64 << 10 // bytes of a record's header

	opMessage, opBagHeader, opChunk, opConnection = 2, 3, 5, 7
)

// ros1Scanner reads a ROS 1 bag from start to end. It needs no index, so it also reads a bag whose
// recorder was killed.
type ros1Scanner struct {
	topic       declare
	each        func(Message) error
	connections map[string]*Topic // by the bytes of their numbers
	indexAt     uint64
	chunksLeft  int // of those that a finished bag's header counts
	head, data  bytes.Buffer
}

func scanROS1(path string, topic declare, each func(Message) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	in := bufio.NewReaderSize(file, 64<<10)
	if magic, _ := in.ReadSlice('\n'); string(magic) != ros1Magic {
		return fmt.Errorf("it starts with %.13q; only version 2.0 bags can be read", magic)
	}
	s := &ros1Scanner{topic: topic, each: each, connections: map[string]*Topic{}}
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

func (s *ros1Scanner) records(in io.Reader, inChunk bool) error {
	for {
		if err := readBlock(in, &s.head, maxHeader); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var err error
		if op := field(s.head.Bytes(), "op"); len(op) != 1 {
			err = errors.New("a record has no opcode")
		} else if op[0] == opChunk && !inChunk {
			err = s.chunk(in)
		} else if err = readBlock(in, &s.data, mcap.MaxRecord); err == nil {
			err = s.record(op[0], s.head.Bytes(), s.data.Bytes())
		}
		if errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		} else if err != nil {
			return err
		}
	}
}

func readLength(in io.Reader) (int64, error) {
	var length [4]byte
	_, err := io.ReadFull(in, length[:])
	return int64(binary.LittleEndian.Uint32(length[:])), err
}

// readBlock reads a length, and then that many bytes.
func readBlock(in io.Reader, into *bytes.Buffer, limit int64) error {
	length, err := readLength(in)
	if err != nil {
		return err
	}
	if length > limit {
		return fmt.Errorf("a part of a record has %d bytes; the limit is %d", length, limit)
	}
	into.Reset()
	if _, err = io.CopyN(into, in, length); errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// field finds a value in a list of name=value pairs, each with its length before it.
func field(header []byte, name string) []byte {
	for len(header) >= 4 {
		length := int(binary.LittleEndian.Uint32(header))
		if header = header[4:]; length > len(header) {
			break
		}
		if key, value, _ := bytes.Cut(header[:length], []byte("=")); string(key) == name {
			return value
		}
		header = header[length:]
	}
	return nil
}

func (s *ros1Scanner) chunk(in io.Reader) error {
	length, err := readLength(in)
	if err != nil {
		return err
	}
	stored := &io.LimitedReader{R: in, N: length}
	records, err := unpack(s.head.Bytes(), stored)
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
func unpack(header []byte, stored *io.LimitedReader) (io.Reader, error) {
	size, _ := readLength(bytes.NewReader(field(header, "size"))) // without one, the chunk may hold nothing
	switch compression := string(field(header, "compression")); {
	case compression == "none":
		return stored, nil // The records of a chunk that was never closed follow its length of 0.
	case stored.N == 0:
		return nil, io.ErrUnexpectedEOF
	case size > mcap.MaxRecord:
		return nil, fmt.Errorf("a chunk has %d bytes; the limit is %d", size, mcap.MaxRecord)
	case compression == "bz2":
		return &claimed{bufio.NewReader(bzip2.NewReader(stored)), size}, nil
	case compression == "lz4":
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

func (s *ros1Scanner) record(op byte, header, data []byte) (err error) {
	switch op {
	case opBagHeader:
		if at, chunks := field(header, "index_pos"), field(header, "chunk_count"); len(at) == 8 && len(chunks) == 4 {
			s.indexAt, s.chunksLeft = binary.LittleEndian.Uint64(at), int(binary.LittleEndian.Uint32(chunks))
		}
	case opConnection:
		id := field(header, "conn")
		if len(id) != 4 {
			return errors.New("a connection has no number")
		} else if len(s.connections) > maxConnections {
			return errManyConnections
		}
		s.connections[string(id)], err = s.topic(Topic{
			Name: string(field(header, "topic")), TypeName: string(field(data, "type")),
			Dialect: rosmsg.ROS1, Definition: string(field(data, "message_definition")), Defined: true,
		})
	case opMessage:
		topic, at := s.connections[string(field(header, "conn"))], field(header, "time")
		if topic == nil || len(at) != 8 {
			return errors.New("a message has no connection, or no time")
		}
		seconds, nanoseconds := binary.LittleEndian.Uint32(at), binary.LittleEndian.Uint32(at[4:])
		return s.each(Message{topic, time.Duration(seconds)*time.Second + time.Duration(nanoseconds), data})
	}
	return err
}
