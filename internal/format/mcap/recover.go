package mcap

import (
	"encoding/binary"
	"errors"
	"io"

	foxglove "github.com/foxglove/mcap/go/mcap"
)

// Recover copies every whole record of a file, finished or not, into a finished one.
func Recover(out io.Writer, in io.Reader, chunkSize int) error {
	r := NewReader(in)
	record, err := r.Next()
	header, ok := record.(*Header)
	if err != nil {
		return err
	} else if !ok {
		return r.corrupt("it does not start with a header")
	}
	w := NewWriter(out, *header, chunkSize)
	for {
		record, err := r.Next()
		if errors.Is(err, io.EOF) || errors.Is(err, ErrUnfinished) {
			return w.Close()
		}
		if err == nil {
			err = w.Write(record)
		}
		if err != nil {
			return err
		}
	}
}

// Finished reports whether a file of the given size ends as a finished one does.
func Finished(file io.ReaderAt, size int64) bool {
	end := make([]byte, prefixSize+footerSize+len(Magic))
	if _, err := file.ReadAt(end, size-int64(len(end))); err != nil {
		return false
	}
	return end[0] == byte(foxglove.OpFooter) && string(end[prefixSize+footerSize:]) == Magic
}

// Checksums returns the CRCs that a finished file states of its data and of its summary. They tell one file from
// another without reading either. It returns false for a file that is unfinished, or states none.
func Checksums(file io.ReaderAt, size int64) (sums [2]uint32, stated bool) {
	footer, dataEnd := make([]byte, footerSize), make([]byte, prefixSize+4)
	if _, err := file.ReadAt(footer, size-int64(footerSize+len(Magic))); err != nil || !Finished(file, size) {
		return sums, false
	}
	summaryStart := int64(binary.LittleEndian.Uint64(footer))
	if _, err := file.ReadAt(dataEnd, summaryStart-int64(len(dataEnd))); err != nil {
		return sums, false
	}
	sums = [2]uint32{binary.LittleEndian.Uint32(dataEnd[prefixSize:]), binary.LittleEndian.Uint32(footer[16:])}
	return sums, dataEnd[0] == byte(foxglove.OpDataEnd) && sums[0] != 0
}
