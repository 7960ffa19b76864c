// Package mcap writes and reads MCAP files (https://mcap.dev/spec), the container of replay and of
// ROS 2 bags.
package mcap

import (
	"encoding/binary"
	"maps"
	"slices"
)

// Magic starts every file, and ends a finished one.
const Magic = "\x89MCAP0\r\n"

// The limits that bound a reader's memory.
const (
	// MaxRecord is the most bytes in one record, or in one chunk once it is decompressed.
	MaxRecord = 512 << 20
	// maxDeclared is the most bytes in a metadata record, and in all schemas and channels together.
	maxDeclared = 32 << 20
	// maxWindow is zstd's own default. The decoder reserves a frame's window before it reads on.
	maxWindow = 128 << 20
)

const (
	opHeader        = 0x01
	opFooter        = 0x02
	opSchema        = 0x03
	opChannel       = 0x04
	opMessage       = 0x05
	opChunk         = 0x06
	opMessageIndex  = 0x07
	opChunkIndex    = 0x08
	opStatistics    = 0x0B
	opMetadata      = 0x0C
	opMetadataIndex = 0x0D
	opSummaryOffset = 0x0E
	opDataEnd       = 0x0F
)

const (
	prefixSize     = 9  // a record's opcode and length
	chunkStartSize = 40 // the fields before the records of an uncompressed chunk
	// openLength stands for both lengths of a chunk that is still being written. Its top byte is
	// the last that closing the chunk overwrites.
	openLength = 0x7f << 56
)

// Record is a *Header, *Schema, *Channel, *Message or *Metadata.
type Record interface{ appendTo(dst []byte) []byte }

// Header is the first record of a file.
type Header struct{ Profile, Library string }

// Schema describes the messages of a channel. Its ID is not 0.
type Schema struct {
	ID             uint16
	Name, Encoding string
	Data           []byte
}

// Channel is a stream of messages. SchemaID is 0 where they have no schema.
type Channel struct {
	ID, SchemaID    uint16
	Topic, Encoding string
	Metadata        map[string]string
}

// Message is one message. Its times are in nanoseconds.
type Message struct {
	ChannelID            uint16
	Sequence             uint32
	LogTime, PublishTime uint64
	Data                 []byte
}

// Metadata is a named set of values that belongs to the whole file.
type Metadata struct {
	Name   string
	Values map[string]string
}

// builder appends the fields of records.
type builder []byte

func (b builder) u16(n uint16) builder  { return binary.LittleEndian.AppendUint16(b, n) }
func (b builder) u32(n uint32) builder  { return binary.LittleEndian.AppendUint32(b, n) }
func (b builder) u64(n uint64) builder  { return binary.LittleEndian.AppendUint64(b, n) }
func (b builder) text(s string) builder { return append(b.u32(uint32(len(s))), s...) }
func (b builder) blob(p []byte) builder { return append(b.u32(uint32(len(p))), p...) }

func (b builder) prefix(op byte, length uint64) builder { return append(b, op).u64(length) }

func (b builder) record(op byte, body builder) builder {
	return append(b.prefix(op, uint64(len(body))), body...)
}

func (b builder) pairs(values map[string]string) builder {
	var body builder
	for _, key := range slices.Sorted(maps.Keys(values)) {
		body = body.text(key).text(values[key])
	}
	return b.blob(body)
}

func (h *Header) appendTo(dst []byte) []byte {
	return builder(dst).record(opHeader, builder{}.text(h.Profile).text(h.Library))
}

func (s *Schema) appendTo(dst []byte) []byte {
	return builder(dst).record(opSchema, builder{}.u16(s.ID).text(s.Name).text(s.Encoding).blob(s.Data))
}

func (c *Channel) appendTo(dst []byte) []byte {
	return builder(dst).record(opChannel, builder{}.u16(c.ID).u16(c.SchemaID).text(c.Topic).text(c.Encoding).pairs(c.Metadata))
}

func (m *Message) appendTo(dst []byte) []byte {
	b := builder(dst).prefix(opMessage, uint64(22+len(m.Data)))
	return append(b.u16(m.ChannelID).u32(m.Sequence).u64(m.LogTime).u64(m.PublishTime), m.Data...)
}

func (m *Metadata) appendTo(dst []byte) []byte {
	return builder(dst).record(opMetadata, builder{}.text(m.Name).pairs(m.Values))
}

// fields reads the fields of a record. Past the end it returns zeros and sets short.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) take(n uint64) []byte {
	if n > uint64(len(f.rest)) {
		f.rest, f.short = nil, true
		return make([]byte, min(n, 8))
	}
	taken := f.rest[:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) u16() uint16  { return binary.LittleEndian.Uint16(f.take(2)) }
func (f *fields) u32() uint32  { return binary.LittleEndian.Uint32(f.take(4)) }
func (f *fields) u64() uint64  { return binary.LittleEndian.Uint64(f.take(8)) }
func (f *fields) blob() []byte { return f.take(uint64(f.u32())) }
func (f *fields) text() string { return string(f.blob()) }

func (f *fields) pairs() map[string]string {
	values := map[string]string{}
	body := fields{rest: f.blob()}
	for len(body.rest) > 0 {
		key := body.text()
		values[key] = body.text()
	}
	f.short = f.short || body.short
	return values
}
