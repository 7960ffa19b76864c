package rosmsg

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// CDR and the ROS 1 format are one codec. CDR adds a four-byte preamble, aligns each number to its
// size, ends strings with a NUL, gives an empty message one byte, and may be big-endian.

// AppendCDR appends the message as ROS 2 sends it: little-endian CDR, with its preamble.
func (m *Message) AppendCDR(dst []byte) ([]byte, error) {
	dst = append(dst, 0, 1, 0, 0)
	return m.encode(encoder{out: dst, origin: len(dst), cdr: true})
}

// AppendROS1 appends the message as ROS 1 sends it, without the length that TCPROS puts first.
func (m *Message) AppendROS1(dst []byte) ([]byte, error) {
	return m.encode(encoder{out: dst, origin: len(dst)})
}

// DecodeCDR replaces the message with one in CDR, of either byte order. It keeps no part of data.
// After an error the message is usable, but its values mean nothing.
func (m *Message) DecodeCDR(data []byte) error {
	if len(data) < 4 {
		return fmt.Errorf("%s: %w", m.Type.Name, errShort)
	}
	if data[0] != 0 || data[1] > 1 {
		return fmt.Errorf("%s: the message starts with %#x, so it is not plain CDR", m.Type.Name, data[:2])
	}
	// Senders may pad a message to a multiple of four bytes, or of eight.
	return m.decode(decoder{in: data[4:], cdr: true, swap: data[1] == 0}, 7)
}

// DecodeROS1 is DecodeCDR for the ROS 1 format.
func (m *Message) DecodeROS1(data []byte) error { return m.decode(decoder{in: data}, 0) }

func (m *Message) encode(e encoder) ([]byte, error) {
	if err := e.node(m.node); err != nil {
		return e.out[:e.origin], fmt.Errorf("%s: %w", m.Type.Name, err)
	}
	return e.out, nil
}

func (m *Message) decode(d decoder, padding int) error {
	if len(d.in) > MaxSize {
		return fmt.Errorf("%s: the message has %d bytes; the limit is %d", m.Type.Name, len(d.in), MaxSize)
	}
	d.budget = budget(maxValues - m.Type.values)
	if err := d.node(m.node); err != nil {
		return fmt.Errorf("%s: %w", m.Type.Name, err)
	}
	if left := len(d.in) - d.at; left > padding {
		return fmt.Errorf("%s: %d bytes are left over, so the message is of another type", m.Type.Name, left)
	}
	return nil
}

// within says which item of a node an error is in.
func (n *node) within(item int, err error) error {
	if n.array {
		return fmt.Errorf("element %d: %w", item, err)
	}
	return fmt.Errorf("%s: %w", n.items[item].field.Name, err)
}

type encoder struct {
	out    []byte
	origin int
	cdr    bool
}

func (e *encoder) align(size int) {
	for e.cdr && (len(e.out)-e.origin)&(size-1) != 0 {
		e.out = append(e.out, 0)
	}
}

func (e *encoder) length(n int) {
	e.align(4)
	e.out = binary.LittleEndian.AppendUint32(e.out, uint32(n))
}

func (e *encoder) node(n *node) error {
	f := n.field
	if n.array && f.Length == 0 {
		e.length(n.len())
	}
	switch {
	case f.Kind.Numeric():
		if len(n.data) > 0 {
			e.align(f.Kind.size())
			e.out = append(e.out, n.data...)
		}
	case n.array || len(n.items) > 0:
		for i := range n.items {
			if err := e.node(&n.items[i]); err != nil {
				return n.within(i, err)
			}
		}
	case f.Kind == String && e.cdr:
		e.length(len(n.data) + 1)
		e.out = append(append(e.out, n.data...), 0)
		return f.checkString(len(n.data))
	case f.Kind == String:
		e.length(len(n.data))
		e.out = append(e.out, n.data...)
	case e.cdr:
		e.out = append(e.out, 0)
	}
	return nil
}

var errShort = errors.New("the message ends too soon")

// budget is how many more nodes a message may have. Elements can take far more memory than wire.
type budget int

func (b *budget) spend(f *Field, elements int) error {
	values, _ := f.elementCost()
	if *b -= budget(max(values, f.elementHeld()/(MaxSize/maxValues)) * elements); *b < 0 {
		return fmt.Errorf("the message has more than %d values", maxValues)
	}
	return nil
}

type decoder struct {
	in        []byte
	at        int
	cdr, swap bool
	budget    budget
}

// take returns the next count elements of the given size.
func (d *decoder) take(count, size int) ([]byte, error) {
	start := d.at
	if d.cdr && count > 0 {
		start = (start + size - 1) &^ (size - 1)
	}
	if count*size > len(d.in)-start {
		return nil, errShort
	}
	d.at = start + count*size
	return d.in[start:d.at], nil
}

func (d *decoder) length() (int, error) {
	data, err := d.take(1, 4)
	if err != nil {
		return 0, err
	}
	if d.swap {
		return int(binary.BigEndian.Uint32(data)), nil
	}
	return int(binary.LittleEndian.Uint32(data)), nil
}

// count returns how many elements a node has, and makes room for them.
func (d *decoder) count(n *node) (int, error) {
	f := n.field
	if !n.array || f.Length > 0 {
		return max(f.Length, 1), nil
	}
	count, err := d.length()
	if err != nil {
		return 0, err
	}
	if _, wireSize := f.elementCost(); count*wireSize > len(d.in)-d.at {
		return 0, fmt.Errorf("%w for %d elements", errShort, count)
	}
	if err = f.checkLength(count); err == nil && !f.Kind.Numeric() {
		if err = d.budget.spend(f, count); err == nil {
			n.resize(count)
		}
	}
	return count, err
}

func (d *decoder) node(n *node) error {
	count, err := d.count(n)
	switch kind := n.field.Kind; {
	case err != nil:
	case kind.Numeric():
		err = d.numbers(n, count, kind.size())
	case n.array || len(n.items) > 0:
		for i := range n.items {
			if err := d.node(&n.items[i]); err != nil {
				return n.within(i, err)
			}
		}
	case kind == String:
		err = d.text(n)
	case d.cdr:
		_, err = d.take(1, 1)
	}
	return err
}

func (d *decoder) numbers(n *node, count, size int) error {
	data, err := d.take(count, size)
	if err != nil {
		return err
	}
	n.data = append(n.data[:0], data...)
	for i := 0; d.swap && i < len(n.data); i += size {
		slices.Reverse(n.data[i : i+size])
	}
	return nil
}

func (d *decoder) text(n *node) error {
	length, err := d.length()
	if err != nil {
		return err
	}
	data, err := d.take(length, 1)
	if err != nil {
		return err
	}
	if d.cdr && length > 0 {
		if data[length-1] != 0 {
			return errors.New("a string lacks its closing NUL")
		}
		data = data[:length-1]
	}
	n.data = append(n.data[:0], data...)
	return n.field.checkString(len(data))
}
