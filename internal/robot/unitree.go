package robot

import (
	"encoding/binary"
	"math"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

// This file fills in the checksum of Unitree's low-level command. It covers the bytes that the message would have
// as a C struct, which differ from CDR's in their padding.

const (
	unitreeCommand    = "unitree_go/LowCmd"
	unitreePolynomial = 0x04c11db7
	wordSize          = 4
)

// unitreeSealer keeps its memory from one message to the next.
type unitreeSealer struct{ bytes []byte }

// seal passes over a message of any other type.
func (s *unitreeSealer) seal(m *bridges.Message) {
	if m.Type.Name != unitreeCommand {
		return
	}
	s.bytes = s.bytes[:0]
	s.pack(m.Value)
	crc := uint32(math.MaxUint32)
	for at := 0; at+wordSize < len(s.bytes); at += wordSize { // the last word is the checksum itself
		crc ^= binary.LittleEndian.Uint32(s.bytes[at:])
		for range 32 {
			crc = crc<<1 ^ unitreePolynomial*(crc>>31)
		}
	}
	m.Field("crc").SetFloat(float64(crc))
}

// pack knows only the kinds that this message has. Each of its structs starts on a word.
func (s *unitreeSealer) pack(v rosmsg.Value) {
	switch kind := v.Kind(); {
	case v.IsArray():
		for i := range v.Len() {
			s.pack(v.Index(i))
		}
	case kind == rosmsg.Nested:
		s.align(wordSize)
		for i := 0; v.FieldAt(i).Valid(); i++ {
			s.pack(v.FieldAt(i))
		}
	case kind == rosmsg.Float32:
		s.put(math.Float32bits(float32(v.Float())), wordSize)
	case kind == rosmsg.Uint32:
		s.put(uint32(v.Float()), wordSize)
	case kind == rosmsg.Uint16:
		s.put(uint32(v.Float()), 2)
	default:
		s.put(uint32(v.Float()), 1)
	}
}

func (s *unitreeSealer) put(bits uint32, size int) {
	s.align(size)
	for i := range size {
		s.bytes = append(s.bytes, byte(bits>>(8*i)))
	}
}

func (s *unitreeSealer) align(size int) {
	for len(s.bytes)%size != 0 {
		s.bytes = append(s.bytes, 0)
	}
}
