// Package servobus talks to a chain of servos on a serial port, in Feetech's STS protocol or in
// Dynamixel Protocol 2.0. It knows their packets and registers, and nothing of arms.
package servobus

import (
	"bytes"
	"encoding/binary"
	"errors"
)

// The instructions, which both makes number alike.
const (
	Ping      = 0x01
	Read      = 0x02
	Write     = 0x03
	SyncRead  = 0x82
	SyncWrite = 0x83
	// Status stands in the instruction's place in a Dynamixel's reply.
	Status = 0x55
)

const (
	// Broadcast is the id that every servo listens to.
	Broadcast = 0xFE
	// MaxID is the highest id that a servo can have.
	MaxID = 0xFC
	// maxLength bounds the length that a Dynamixel packet may claim. A Feetech's is one byte.
	maxLength = 1024
)

var (
	feetechHeader   = []byte{0xFF, 0xFF}
	dynamixelHeader = []byte{0xFF, 0xFF, 0xFD, 0x00}
	// After these bytes a Dynamixel packet repeats the last, so that its body cannot hold a header.
	stuffAfter = dynamixelHeader[:3]
)

// The errors of [Make.Parse].
var (
	ErrIncomplete = errors.New("the packet is not complete")
	ErrCorrupt    = errors.New("the bytes are not a packet")
)

// Packet is an instruction or a reply.
type Packet struct {
	ID byte
	// Code is the instruction. In a reply it is a Feetech's error bits, or Status.
	Code   byte
	Params []byte
}

// Append encodes a packet. A Feetech's holds at most 253 parameters.
func (m *Make) Append(dst []byte, p Packet) []byte {
	start := len(dst)
	if m == Feetech {
		dst = append(append(dst, 0xFF, 0xFF, p.ID, byte(len(p.Params)+2), p.Code), p.Params...)
		return append(dst, checksum(dst[start+2:]))
	}
	dst = append(append(dst, dynamixelHeader...), p.ID, 0, 0, p.Code)
	body := len(dst) - 1
	for _, b := range p.Params {
		if dst = append(dst, b); bytes.HasSuffix(dst[body:], stuffAfter) {
			dst = append(dst, b)
		}
	}
	binary.LittleEndian.PutUint16(dst[body-2:], uint16(len(dst)-body+2))
	return binary.LittleEndian.AppendUint16(dst, crc(dst[start:]))
}

// Parse decodes the packet at the start of data, and returns the rest. After ErrCorrupt the rest is
// shorter, and after ErrIncomplete it is all of data. The packet lies in data, which may be changed.
func (m *Make) Parse(data []byte) (p Packet, rest []byte, err error) {
	header, body, trailer := dynamixelHeader, 7, 2
	if m == Feetech {
		header, body, trailer = feetechHeader, 4, 1
	}
	if !bytes.HasPrefix(header, data[:min(len(data), len(header))]) {
		return p, data[1:], ErrCorrupt
	}
	if len(data) < body {
		return p, data, ErrIncomplete
	}
	id, length := data[len(header)], Register{Size: body - len(header) - 1}.Decode(data[len(header)+1:])
	if id > Broadcast || length <= trailer || length > maxLength {
		return p, data[1:], ErrCorrupt
	}
	end := body + length - trailer
	if len(data) < body+length {
		return p, data, ErrIncomplete
	}
	content, intact := data[body:end], false
	if m == Feetech {
		intact = data[end] == checksum(data[2:end])
	} else if intact = binary.LittleEndian.Uint16(data[end:]) == crc(data[:end]); intact {
		content = unstuff(content)
	}
	if !intact {
		return p, data[1:], ErrCorrupt
	}
	return Packet{ID: id, Code: content[0], Params: content[1:]}, data[body+length:], nil
}

// unstuff works in place.
func unstuff(body []byte) []byte {
	plain := body[:0]
	for i := 0; i < len(body); i++ {
		plain = append(plain, body[i])
		if bytes.HasSuffix(plain, stuffAfter) && i+1 < len(body) && body[i+1] == body[i] {
			i++
		}
	}
	return plain
}

func checksum(data []byte) (sum byte) {
	for _, b := range data {
		sum += b
	}
	return ^sum
}

// crcTable is for the polynomial 0x8005, unreflected.
var crcTable = func() (table [256]uint16) {
	for i := range table {
		remainder := uint16(i) << 8
		for range 8 {
			remainder = remainder<<1 ^ 0x8005*(remainder>>15)
		}
		table[i] = remainder
	}
	return table
}()

func crc(data []byte) (sum uint16) {
	for _, b := range data {
		sum = sum<<8 ^ crcTable[byte(sum>>8)^b]
	}
	return sum
}
