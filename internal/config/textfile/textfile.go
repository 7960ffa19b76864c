// Package textfile reads the files that people write, however their editor saved them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Read returns the text of a file of at most limit bytes, as Decode does.
// Every error is marked as bad input.
func Read(path string, limit int64) ([]byte, error) {
	data, err := ReadBytes(path, limit)
	if err != nil {
		return nil, err
	}
	return Decode(path, data)
}

// ReadBytes is Read without the decoding, for a format that declares its own encoding.
func ReadBytes(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > limit {
		return nil, tooLarge(path, limit)
	}
	data, err := io.ReadAll(io.LimitReader(file, limit+1)) // a pipe or a device states no size
	if err != nil {
		return nil, unreadable(path, err)
	}
	if int64(len(data)) > limit {
		return nil, tooLarge(path, limit)
	}
	return data, nil
}

func tooLarge(path string, limit int64) error {
	return inputerr.Errorf("%s: the file is larger than the limit of %d bytes", path, limit)
}

func unreadable(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return inputerr.Errorf("cannot read %s: %w", path, err)
}

// Decode turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, into UTF-8 whose lines
// end in \n. It never guesses a legacy code page: such bytes are an error that names their line.
func Decode(name string, data []byte) ([]byte, error) {
	form := detect(data)
	text := make([]byte, 0, len(data))
	var previous rune
	for len(data) > 0 {
		r, size := form.next(data)
		switch {
		case size == 0 || r == 0:
			return nil, inputerr.Errorf("%s:%d: byte 0x%02X is not %s text; "+
				"if this is the right file, save it with the UTF-8 encoding",
				name, 1+bytes.Count(text, []byte("\n")), data[0], form.name)
		case r == '\r':
			text = append(text, '\n')
		case r == '\n' && previous == '\r':
		case r == '\uFEFF' && (len(text) == 0 || text[len(text)-1] == '\n'): // joined files have several
		default:
			text = utf8.AppendRune(text, r)
		}
		previous, data = r, data[size:]
	}
	return bytes.TrimSuffix(text, []byte("\x1a")), nil // the end-of-file mark of DOS tools
}

type encoding struct {
	name  string
	width int
	order binary.ByteOrder
}

// detect goes by the byte-order mark, or else by the zero bytes of an ASCII first character.
func detect(data []byte) encoding {
	for _, width := range []int{4, 2} {
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			form := encoding{map[int]string{2: "UTF-16", 4: "UTF-32"}[width], width, order}
			if r, size := form.next(data); size > 0 && (r == '\uFEFF' || r > 0 && r < utf8.RuneSelf) {
				return form
			}
		}
	}
	return encoding{name: "UTF-8", width: 1}
}

// next returns the first character and its size in bytes, which is 0 if it is invalid.
func (e encoding) next(data []byte) (rune, int) {
	if len(data) < e.width {
		return 0, 0
	}
	var r rune
	size := e.width
	switch e.width {
	case 1:
		if r, size = utf8.DecodeRune(data); r == utf8.RuneError && size == 1 {
			return 0, 0
		}
	case 2:
		if r = rune(e.order.Uint16(data)); utf16.IsSurrogate(r) && len(data) >= 4 {
			if pair := utf16.DecodeRune(r, rune(e.order.Uint16(data[2:]))); pair != utf8.RuneError {
				r, size = pair, 4
			}
		}
	default:
		r = rune(e.order.Uint32(data))
	}
	if !utf8.ValidRune(r) {
		return 0, 0
	}
	return r, size
}
