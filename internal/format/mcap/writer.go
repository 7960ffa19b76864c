package mcap

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

// Writer writes an indexed file of uncompressed chunks, with every CRC.
//
// The bytes of the finished file depend on the records alone. Flush does not end a chunk: it
// writes the chunk so far under a header that marks it as open, and that header is filled in when
// the chunk is full. After an error, every call returns it and writes nothing more.
type Writer struct {
	out       io.Writer
	chunkSize int
	err       error
	offset    uint64 // where the chunk being built starts
	crc       uint32 // of all before offset

	chunk   builder // with its header; empty between chunks
	flushed int     // how much of chunk is in the file
	span    timeSpan

	channels []*channelState
	summary  summary
}

type channelState struct {
	id       uint16
	messages uint64
	index    builder // the time and offset of each of its messages in the chunk
}

// timeSpan is the range of some messages' log times.
type timeSpan struct{ messages, first, last uint64 }

func (s *timeSpan) add(t uint64) {
	if s.messages++; s.messages == 1 {
		s.first = t
	}
	s.first, s.last = min(s.first, t), max(s.last, t)
}

var errClosed = errors.New("the file is closed")

// NewWriter starts a file on out, with chunks of about chunkSize bytes.
// To be flushed, out must also be an io.WriterAt, as a new *os.File is.
func NewWriter(out io.Writer, header Header, chunkSize int) *Writer {
	w := &Writer{out: out, chunkSize: chunkSize}
	w.emit(header.appendTo([]byte(Magic)))
	return w
}

// Size is the number of bytes in the file so far, flushed or not.
func (w *Writer) Size() int64 { return int64(w.offset) + int64(len(w.chunk)) }

// Write adds a record, and keeps no part of it. A schema goes before its channels, and a channel
// before its messages.
func (w *Writer) Write(record Record) error {
	if w.err != nil {
		return w.err
	}
	switch r := record.(type) {
	case *Message:
		return w.message(r)
	case *Schema:
		w.summary.schemas.add(r.appendTo(nil))
		w.addToChunk(r)
	case *Channel:
		w.summary.channels.add(r.appendTo(nil))
		w.channels = append(w.channels, &channelState{id: r.ID})
		w.addToChunk(r)
	case *Metadata:
		w.closeChunk()
		data := r.appendTo(nil)
		w.summary.metadata.add(builder{}.record(opMetadataIndex, builder{}.u64(w.offset).u64(uint64(len(data))).text(r.Name)))
		w.emit(data)
	default:
		return errors.New("a file has only one header")
	}
	return w.err
}

func (w *Writer) message(m *Message) error {
	i := slices.IndexFunc(w.channels, func(c *channelState) bool { return c.id == m.ChannelID })
	if i < 0 {
		return fmt.Errorf("channel %d has not been declared", m.ChannelID)
	}
	channel := w.channels[i]
	channel.messages++
	channel.index = channel.index.u64(m.LogTime).u64(w.addToChunk(m))
	w.span.add(m.LogTime)
	w.summary.span.add(m.LogTime)
	if len(w.chunk) >= w.chunkSize {
		w.closeChunk()
	}
	return w.err
}

// addToChunk returns the record's offset among those of the chunk.
func (w *Writer) addToChunk(r Record) uint64 {
	if len(w.chunk) == 0 {
		w.chunk = w.chunk.prefix(opChunk, openLength).u64(0).u64(0).u64(0).u32(0).text("").u64(openLength)
	}
	offset := len(w.chunk) - prefixSize - chunkStartSize
	w.chunk = r.appendTo(w.chunk)
	return uint64(offset)
}

// Flush hands every record so far to the operating system, so that it outlives this process.
func (w *Writer) Flush() error {
	if _, ok := w.out.(io.WriterAt); !ok {
		return errors.New("only a file can be flushed")
	}
	w.writeChunk()
	return w.err
}

func (w *Writer) writeChunk() {
	if w.err == nil && w.flushed < len(w.chunk) {
		_, w.err = w.out.Write(w.chunk[w.flushed:])
		w.flushed = len(w.chunk)
	}
}

// emit writes bytes outside any chunk.
func (w *Writer) emit(data []byte) {
	if w.err == nil {
		_, w.err = w.out.Write(data)
	}
	w.advance(data)
}

func (w *Writer) advance(data []byte) {
	w.offset += uint64(len(data))
	w.crc = crc32.Update(w.crc, crc32.IEEETable, data)
}

func (w *Writer) closeChunk() {
	if len(w.chunk) == 0 {
		return
	}
	start, length := w.offset, uint64(len(w.chunk))
	records := w.chunk[prefixSize+chunkStartSize:]
	size := uint64(len(records))
	header := w.chunk[:0].prefix(opChunk, length-prefixSize).u64(w.span.first).u64(w.span.last).
		u64(size).u32(crc32.ChecksumIEEE(records)).text("").u64(size)

	// The records go first, so that a closed header never promises more than the file holds.
	open := w.flushed > 0
	w.writeChunk()
	if file, ok := w.out.(io.WriterAt); ok && open && w.err == nil {
		_, w.err = file.WriteAt(header, int64(start))
	}
	w.advance(w.chunk)

	var offsets builder
	indexes := w.chunk[:0]
	for _, c := range w.channels {
		if len(c.index) > 0 {
			offsets = offsets.u16(c.id).u64(w.offset + uint64(len(indexes)))
			indexes = indexes.prefix(opMessageIndex, uint64(6+len(c.index))).u16(c.id).blob(c.index)
			c.index = c.index[:0]
		}
	}
	w.emit(indexes)
	w.summary.chunks.add(builder{}.record(opChunkIndex, builder{}.u64(w.span.first).u64(w.span.last).
		u64(start).u64(length).blob(offsets).u64(uint64(len(indexes))).text("").u64(size).u64(size)))
	w.chunk, w.flushed, w.span = w.chunk[:0], 0, timeSpan{}
}

// Close finishes the file with its summary. It does not close the underlying writer.
func (w *Writer) Close() error {
	w.closeChunk()
	w.emit(builder{}.record(opDataEnd, builder{}.u32(w.crc)))
	w.emit(w.summary.encode(w.offset, w.channels))
	if w.err != nil {
		return w.err
	}
	w.err = errClosed
	return nil
}

// summary gathers the records that end a file.
type summary struct {
	schemas, channels, chunks, metadata group
	span                                timeSpan
}

// group is a run of records with one opcode.
type group struct {
	count   uint32
	records []byte
}

func (g *group) add(record []byte) {
	g.count++
	g.records = append(g.records, record...)
}

// encode returns the summary, its offsets, the footer and the magic, for the given place in a file.
func (s *summary) encode(start uint64, channels []*channelState) []byte {
	var counts builder
	for _, c := range channels {
		counts = counts.u16(c.id).u64(c.messages)
	}
	const attachments = 0
	statistics := builder{}.record(opStatistics, builder{}.u64(s.span.messages).u16(uint16(s.schemas.count)).u32(s.channels.count).
		u32(attachments).u32(s.metadata.count).u32(s.chunks.count).u64(s.span.first).u64(s.span.last).blob(counts))

	var out, offsets builder
	for _, records := range [][]byte{s.schemas.records, s.channels.records, statistics, s.chunks.records, s.metadata.records} {
		if len(records) > 0 {
			offsets = offsets.record(opSummaryOffset, builder{records[0]}.u64(start+uint64(len(out))).u64(uint64(len(records))))
			out = append(out, records...)
		}
	}
	offsetsStart := start + uint64(len(out))
	out = append(out, offsets...).prefix(opFooter, 20).u64(start).u64(offsetsStart)
	return append(binary.LittleEndian.AppendUint32(out, crc32.ChecksumIEEE(out)), Magic...)
}
