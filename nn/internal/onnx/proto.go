package onnx

import (
	"encoding/binary"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

// message is an encoded protocol buffer. The field numbers in this package are those of onnx.proto.
type message []byte

func (m message) integer(field protowire.Number, v int) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(v))
}

func (m message) integers(field protowire.Number, values []int) message {
	for _, v := range values {
		m = m.integer(field, v)
	}
	return m
}

func (m message) text(field protowire.Number, s string) message {
	return protowire.AppendString(protowire.AppendTag(m, field, protowire.BytesType), s)
}

func (m message) nested(field protowire.Number, inner []byte) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), inner)
}

// The values of TensorProto.DataType.
const (
	typeFloat = 1
	typeInt64 = 7
	typeBool  = 9
)

func tensor(name string, dims []int, dataType int, raw []byte) message {
	const dimsField, typeField, nameField, rawField = 1, 2, 8, 9
	return message{}.integers(dimsField, dims).integer(typeField, dataType).text(nameField, name).nested(rawField, raw)
}

func floatTensor(name string, dims []int, values []float32) message {
	raw := make([]byte, 0, 4*len(values))
	for _, v := range values {
		raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(v))
	}
	return tensor(name, dims, typeFloat, raw)
}

func intTensor(name string, values []int) message {
	var raw []byte
	for _, v := range values {
		raw = binary.LittleEndian.AppendUint64(raw, uint64(v))
	}
	return tensor(name, []int{len(values)}, typeInt64, raw)
}

// valueInfo declares a float32 input or output, with a batch of any size before its dimensions if it is batched.
func valueInfo(name string, batched bool, dims []int) message {
	const (
		nameField, typeField     = 1, 2 // ValueInfoProto
		tensorField              = 1    // TypeProto
		elementField, shapeField = 1, 2 // TypeProto.Tensor
		dimField, sizeField      = 1, 1 // TensorShapeProto, and its Dimension
		sizeNameField            = 2
	)
	var shape message
	if batched {
		shape = shape.nested(dimField, message{}.text(sizeNameField, batchName))
	}
	for _, dim := range dims {
		shape = shape.nested(dimField, message{}.integer(sizeField, dim))
	}
	tensorType := message{}.integer(elementField, typeFloat).nested(shapeField, shape)
	return message{}.text(nameField, name).nested(typeField, message{}.nested(tensorField, tensorType))
}

// The fields of AttributeProto, and the values of its type.
const (
	attributeName, attributeInt, attributeInts, attributeType = 1, 3, 8, 20
	kindInt, kindInts                                         = 2, 7
)

func intAttribute(name string, v int) message {
	return message{}.text(attributeName, name).integer(attributeInt, v).integer(attributeType, kindInt)
}

func intsAttribute(name string, values []int) message {
	return message{}.text(attributeName, name).integers(attributeInts, values).integer(attributeType, kindInts)
}

func node(op string, inputs []string, output string, attributes []message) message {
	const inputField, outputField, opField, attributeField = 1, 2, 4, 5
	var m message
	for _, input := range inputs {
		m = m.text(inputField, input)
	}
	m = m.text(outputField, output).text(opField, op)
	for _, attribute := range attributes {
		m = m.nested(attributeField, attribute)
	}
	return m
}
