package mj

import (
	"slices"
	"unsafe"
)

const pointerBytes = 8

// Variant returns a model whose arrays can be changed without touching this one's, except for those of meshes,
// height fields and textures. They are nearly all of a robot's model, so it shares them, and m must outlive it.
func (m *Model) Variant() (*Model, error) {
	if m.c == nil {
		return nil, errClosed
	}
	// The variant has a whole buffer, as MuJoCo expects, but the pages that are never written take no memory.
	size := uintptr(count(m.c, offsetModelNbuffer))
	buffer, _, err := new(caller).call(lib.malloc, size)
	if err != nil {
		return nil, err
	}
	variant := must(lib.malloc, sizeofModel)
	copy(bytesAt(variant, sizeofModel), bytesAt(uintptr(m.c), sizeofModel))
	*field[uintptr](pointer(variant), offsetModelBuffer) = buffer

	original := *field[uintptr](m.c, offsetModelBuffer)
	starts := []uintptr{original + size}
	for offset := offsetModelBuffer + pointerBytes; offset < offsetModelSignature; offset += pointerBytes {
		starts = append(starts, *field[uintptr](m.c, offset))
	}
	slices.Sort(starts)
	for offset := offsetModelBuffer + pointerBytes; offset < offsetModelSignature; offset += pointerBytes {
		start := *field[uintptr](m.c, offset)
		if isAsset(offset) || start < original || start >= original+size {
			continue
		}
		next, _ := slices.BinarySearch(starts, start+1) // an array ends before the next begins
		own, length := buffer+start-original, starts[next]-start
		copy(bytesAt(own, length), bytesAt(start, length))
		*field[uintptr](pointer(variant), offset) = own
	}
	return newModel(variant), nil
}

// isAsset reports whether the array at an offset of mjModel describes shapes or textures, which nothing changes.
func isAsset(offset int) bool {
	return offset >= offsetModelBvhDepth && offset <= offsetModelOctCoeff ||
		offset >= offsetModelMeshVertadr && offset <= offsetModelMeshPolymap ||
		offset == offsetModelHfieldData || offset == offsetModelTexData
}

func bytesAt(address, length uintptr) []byte { return unsafe.Slice((*byte)(pointer(address)), length) }
