package mcap

import (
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
