package datasets

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/format"
)

// The Parquet library allocates whatever a length in the file asks for, and running out of memory
// cannot be recovered from. So the lengths in the footer and the page headers are checked first.
const (
	maxFooter      = 64 << 20
	maxPage        = 256 << 20 // bytes once decompressed, or values
	maxImagePage   = 1 << 30   // bytes, since a page may hold all the images of an episode
	maxThriftDepth = 32
)

func checkFooter(file io.ReaderAt, size int64) error {
	var tail [8]byte
	if _, err := file.ReadAt(tail[:], size-8); err != nil || string(tail[4:]) != "PAR1" {
		return errors.New("it is cut short, or is not a Parquet file")
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	if length > min(maxFooter, size-8) {
		limit := min(maxFooter, size-8)
		return fmt.Errorf("the file is damaged: its footer claims %d bytes; the limit is %d", length, limit)
	}
	footer := newThrift(file, size-8-length, length)
	footer.structure(0, nil)
	return footer.err
}

func checkPages(file io.ReaderAt, column *format.ColumnMetaData, maxBytes int64) error {
	const plainSize, storedSize, firstCount = 2, 3, 1
	pages := newThrift(file, cmp.Or(column.DictionaryPageOffset, column.DataPageOffset), column.TotalCompressedSize)
	for pages.err == nil && pages.left > 0 {
		var stored uint64
		pages.structure(0, func(depth int, field, value int64) {
			// A header starts with its two sizes, and what is in it with its number of values.
			if depth == 0 && field == storedSize {
				stored = uint64(value)
			}
			if depth == 0 && field == plainSize && value > maxBytes {
				pages.err = fmt.Errorf("a page claims %d bytes; the limit is %d", value, maxBytes)
			} else if depth == 1 && field == firstCount && value > maxPage {
				pages.err = fmt.Errorf("a page claims %d values; the limit is %d", value, maxPage)
			}
		})
		pages.skip(stored)
	}
	return pages.err
}

// thrift passes over values in Thrift's compact protocol, and keeps none. After an error it reads zeros.
type thrift struct {
	in   *bufio.Reader
	part *io.SectionReader
	left int64
	err  error
}

// The protocol's types.
const (
	thriftTrue, thriftFalse, thriftByte, thriftInt16, thriftInt32, thriftInt64 = 1, 2, 3, 4, 5, 6
	thriftDouble, thriftBinary, thriftList, thriftStruct                       = 7, 8, 9, 12
)

var errThrift = errors.New("the file is damaged: a length or a type in its metadata makes no sense")

func newThrift(file io.ReaderAt, offset, length int64) *thrift {
	part := io.NewSectionReader(file, offset, length)
	return &thrift{in: bufio.NewReaderSize(part, 512), part: part, left: length}
}

func (t *thrift) fail() { t.err = cmp.Or(t.err, errThrift) }

func (t *thrift) ReadByte() (byte, error) {
	c, err := t.in.ReadByte()
	if t.left--; err != nil || t.err != nil {
		t.fail()
		return 0, t.err
	}
	return c, nil
}

func (t *thrift) number() uint64 {
	n, err := binary.ReadUvarint(t)
	if err != nil {
		t.fail()
	}
	return n
}

func (t *thrift) signed() int64 {
	n := t.number()
	return int64(n>>1) ^ -int64(n&1)
}

func (t *thrift) skip(n uint64) {
	if t.err != nil || n > uint64(t.left) {
		t.fail()
		return
	}
	t.left -= int64(n)
	if held := uint64(t.in.Buffered()); n <= held {
		_, _ = t.in.Discard(int(n)) // they are in the buffer
	} else if _, t.err = t.part.Seek(int64(n-held), io.SeekCurrent); t.err == nil {
		t.in.Reset(t.part)
	}
}

// structure passes over one, and shows visit each 32-bit field that is not in a list.
func (t *thrift) structure(depth int, visit func(depth int, field, value int64)) {
	for field := int64(0); ; {
		head, _ := t.ReadByte()
		if head == 0 {
			return
		}
		if field += int64(head >> 4); head>>4 == 0 {
			field = t.signed()
		}
		switch kind := head & 15; {
		case kind == thriftTrue || kind == thriftFalse: // in a field, the type is the value
		case kind == thriftInt32 && visit != nil:
			visit(depth, field, t.signed())
		default:
			t.value(kind, depth+1, visit)
		}
	}
}

func (t *thrift) value(kind byte, depth int, visit func(int, int64, int64)) {
	if depth > maxThriftDepth {
		t.fail()
	}
	switch kind {
	case thriftTrue, thriftFalse, thriftByte:
		t.skip(1)
	case thriftInt16, thriftInt32, thriftInt64:
		t.number()
	case thriftDouble:
		t.skip(8)
	case thriftBinary:
		t.skip(t.number())
	case thriftList:
		head, _ := t.ReadByte()
		count := uint64(head >> 4)
		if count == 15 {
			count = t.number()
		}
		for ; count > 0 && t.err == nil; count-- {
			t.value(head&15, depth+1, nil)
		}
	case thriftStruct:
		t.structure(depth, visit)
	default: // Parquet has no sets or maps
		t.fail()
	}
}
