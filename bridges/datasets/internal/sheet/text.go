package sheet

import (
	"bufio"
	"bytes"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// decoded turns UTF-16 and UTF-32 into UTF-8. It goes by the byte-order mark, or by the zero bytes
// of an ASCII first character.
func decoded(in io.Reader) io.Reader {
	buffered := bufio.NewReader(in)
	peeked, _ := buffered.Peek(4)
	switch start := string(peeked) + "...."; {
	case start[2:4] == "\x00\x00" && (start[1] == 0 || start[:2] == "\xff\xfe"):
		return transform.NewReader(buffered, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder())
	case start[:2] == "\x00\x00":
		return transform.NewReader(buffered, utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder())
	case start[1] == 0 || start[:2] == "\xff\xfe":
		return transform.NewReader(buffered, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder())
	case start[0] == 0 || start[:2] == "\xfe\xff":
		return transform.NewReader(buffered, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder())
	case start[:3] == "\ufeff":
		_, _ = buffered.Discard(3) // they have been peeked at
	}
	return buffered
}

var errLongLine = fmt.Errorf("a line is longer than %d bytes", maxLine)

// lineReader ends every line with \n alone, and refuses a line that is too long.
type lineReader struct {
	in      io.Reader
	afterCR bool
	length  int
}

func (l *lineReader) Read(p []byte) (int, error) {
	n, err := l.in.Read(p[:min(len(p), 64<<10)])
	if l.afterCR || bytes.IndexByte(p[:n], '\r') >= 0 {
		kept := p[:0]
		for _, c := range p[:n] {
			if c == '\r' {
				kept = append(kept, '\n')
			} else if c != '\n' || !l.afterCR {
				kept = append(kept, c)
			}
			l.afterCR = c == '\r'
		}
		n = len(kept)
	}
	if last := bytes.LastIndexByte(p[:n], '\n'); last >= 0 {
		l.length = n - last
	} else if l.length += n; l.length > maxLine {
		return 0, errLongLine
	}
	return n, err
}
