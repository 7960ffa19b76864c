package mcap

import (
	"errors"
	"io"

	foxglove "github.com/foxglove/mcap/go/mcap"
)

// Writer writes an indexed file of uncompressed chunks, with every CRC.
//
// The bytes of the finished file depend on the records alone, because Flush does not end a chunk.
// After an error, every call returns it and writes nothing more.
type Writer struct {
	out *output
	// file builds the file, and shows nothing of a chunk until it is full. So chunk encodes the same
	// records again, for out to flush.
	file, chunk *foxglove.Writer
	err         error
}

var errClosed = errors.New("the file is closed")

// NewWriter starts a file on out, with chunks of about chunkSize bytes.
// To be flushed, out must also be an io.WriterAt, as a new *os.File is.
func NewWriter(out io.Writer, header Header, chunkSize int) *Writer {
	w := &Writer{out: newOutput(out)}
	w.chunk, w.err = foxglove.NewWriter(&w.out.chunk, &foxglove.WriterOptions{SkipMagic: true})
	if w.err == nil {
		w.file, w.err = foxglove.NewWriter(w.out, &foxglove.WriterOptions{
			IncludeCRC:      true,
			Chunked:         true,
			ChunkSize:       int64(chunkSize - len(openHeader) - 1), // a chunk ends once its records exceed this
			OverrideLibrary: true,
		})
	}
	if w.err == nil {
		w.err = w.file.WriteHeader(&header)
	}
	return w
}

// Size is the number of bytes in the file so far, flushed or not.
func (w *Writer) Size() int64 { return w.out.size() }

// Offset is where the chunk starts that the next message goes into.
func (w *Writer) Offset() int64 { return w.out.offset }

// Write adds a record. Metadata goes first, a schema before its channels, and a channel before its
// messages. The Writer keeps a schema or a channel, but no part of any other record.
func (w *Writer) Write(record Record) error {
	if w.err == nil {
		w.err = w.write(record)
	}
	return w.err
}

func (w *Writer) write(record Record) error {
	if metadata, ok := record.(*Metadata); ok {
		if w.out.flushed > 0 {
			return errors.New("metadata cannot be written within a chunk that has been flushed")
		}
		return w.file.WriteMetadata(metadata)
	}
	if channel, ok := record.(*Channel); ok {
		w.file.Statistics.ChannelMessageCounts[channel.ID] = 0 // the summary also counts a silent channel
	}
	if err := writeInChunk(w.chunk, record); err != nil {
		return err
	}
	chunks := w.file.Statistics.ChunkCount
	err := writeInChunk(w.file, record)
	if w.file.Statistics.ChunkCount != chunks {
		w.out.startChunk()
	}
	return err
}

func writeInChunk(to *foxglove.Writer, record Record) error {
	switch r := record.(type) {
	case *Message:
		return to.WriteMessage(r)
	case *Schema:
		return to.WriteSchema(r)
	case *Channel:
		return to.WriteChannel(r)
	}
	return errors.New("a file has only one header")
}

// Flush hands every record so far to the operating system, so that it outlives this process.
func (w *Writer) Flush() error {
	if w.err == nil {
		w.err = w.out.flush()
	}
	return w.err
}

// Close finishes the file with its summary. It does not close the underlying writer.
func (w *Writer) Close() error {
	if w.err == nil {
		w.err = w.file.Close()
		w.out.startChunk()
	}
	if w.err != nil {
		return w.err
	}
	w.err = errClosed
	return nil
}
