package camera

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/jpeg"
	"slices"
	"sync"
)

// The JPEG markers that start the Huffman tables and the pixels.
const huffmanMarker, scanMarker = 0xC4, 0xDA

// withHuffmanTables completes a frame of motion JPEG, which may leave out the standard's tables.
// It returns anything else as it is.
func withHuffmanTables(file []byte) []byte {
	marker, at := findTablesOrScan(file)
	if marker != scanMarker {
		return file
	}
	return slices.Concat(file[:at], standardTables(), file[at:])
}

// findTablesOrScan returns whichever of the two segments comes first, or 0 if it finds neither.
func findTablesOrScan(file []byte) (marker byte, at int) {
	if !bytes.HasPrefix(file, []byte{0xFF, 0xD8}) {
		return 0, 0
	}
	for at = 2; at+4 <= len(file) && file[at] == 0xFF; {
		switch marker = file[at+1]; marker {
		case huffmanMarker, scanMarker:
			return marker, at
		case 0xFF: // padding
			at++
		default:
			at += segmentSize(file[at:])
		}
	}
	return 0, 0
}

func segmentSize(segment []byte) int { return 2 + int(binary.BigEndian.Uint16(segment[2:])) }

// standardTables is the segment that Go's encoder writes for any colour image.
var standardTables = sync.OnceValue(func() []byte {
	var file bytes.Buffer
	_ = jpeg.Encode(&file, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil) // a Buffer takes any write
	_, at := findTablesOrScan(file.Bytes())
	segment := file.Bytes()[at:]
	return segment[:segmentSize(segment)]
})
