package hdf5

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Magic starts a file that has no user block.
const Magic = "\x89HDF\r\n\x1a\n"

// Values of the library's enumerations.
const (
	kindGroup, kindDataset                         = 2, 5
	classInteger, classFloat, classText, classEnum = 0, 1, 3, 8
	maxRank                                        = 32
)

// ErrGroup is the error for opening a group as an array.
var ErrGroup = errors.New("it is a group")

// File is an HDF5 file opened for reading.
type File struct{ id id }

// Open opens a file. Close it after its arrays.
func Open(path string) (*File, error) {
	if _, err := Load(); err != nil {
		return nil, err
	}
	defer enter()()
	const readOnly = 0
	file := openFile(path, readOnly, 0)
	if file < 0 {
		return nil, failure()
	}
	return &File{file}, nil
}

// Close closes the file.
func (f *File) Close() {
	defer enter()()
	release(f.id)
}

// List returns the names in a group, in no particular order. The top group is "/".
func (f *File) List(path string) ([]string, error) {
	defer enter()()
	group := openObject(f.id, path, 0)
	if group < 0 {
		return nil, failure()
	}
	defer release(group)
	const byName, fastestOrder = 0, 2
	if links = nil; iterateLinks(group, byName, fastestOrder, nil, onLink, 0) < 0 {
		return nil, failure()
	}
	return links, nil
}

// Text returns an attribute that is one string of variable length, as h5py writes them, or "".
func (f *File) Text(path, name string) string {
	defer enter()()
	attribute := openAttribute(f.id, path, name, 0, 0)
	if attribute < 0 {
		return ""
	}
	defer release(attribute)
	stored, space := attributeType(attribute), attributeSpace(attribute)
	defer release(stored)
	defer release(space)
	var text *byte
	if typeClass(stored) != classText || isVariableText(stored) <= 0 || spaceDimensions(space, nil, nil) != 0 ||
		readAttribute(attribute, stored, unsafe.Pointer(&text)) < 0 {
		return ""
	}
	defer freeMemory(unsafe.Pointer(text))
	return unix.BytePtrToString(text)
}

// Number returns an attribute that is one number or truth value, even as text. Otherwise it returns NaN.
func (f *File) Number(path, name string) float64 {
	if truth, err := strconv.ParseBool(f.Text(path, name)); err == nil && truth {
		return 1
	} else if err == nil {
		return 0
	}
	defer enter()()
	attribute := openAttribute(f.id, path, name, 0, 0)
	if attribute < 0 {
		return math.NaN()
	}
	defer release(attribute)
	space := attributeSpace(attribute)
	defer release(space)
	var value float64
	if spacePoints(space) != 1 || readAttribute(attribute, nativeDouble, unsafe.Pointer(&value)) < 0 {
		return math.NaN()
	}
	return value
}

// IsGroup reports whether a path names a group.
func (f *File) IsGroup(path string) bool {
	defer enter()()
	object := openObject(f.id, path, 0)
	if object < 0 {
		return false
	}
	defer release(object)
	return kindOf(object) == kindGroup
}

// Array is a data set of a file. Its rows run along its first axis.
type Array struct {
	Shape []int
	// Numeric is set for numbers and bools, and ElementSize is the bytes that each takes.
	Numeric     bool
	ElementSize int
	// ChunkRows is how many rows are stored together, or 1. Reading whole chunks is much faster.
	ChunkRows int

	id, space id
}

// Array opens a data set.
func (f *File) Array(path string) (*Array, error) {
	defer enter()()
	object := openObject(f.id, path, 0)
	if object < 0 {
		return nil, failure()
	}
	if kind := kindOf(object); kind != kindDataset {
		release(object)
		if kind == kindGroup {
			return nil, ErrGroup
		}
		return &Array{}, nil
	}
	a := &Array{ChunkRows: 1, id: object, space: datasetSpace(object)}
	stored, properties := datasetType(object), datasetProperties(object)
	defer release(stored)
	defer release(properties)

	// An array may name any other file as its storage. Such an array is not read.
	class := typeClass(stored)
	a.Numeric = (class == classInteger || class == classFloat || class == classEnum) && externalFiles(properties) == 0
	a.ElementSize = int(typeSize(stored))
	var dimensions [maxRank]uint64
	for _, n := range dimensions[:max(spaceDimensions(a.space, &dimensions[0], nil), 0)] {
		a.Shape = append(a.Shape, int(min(n, 1<<62)))
	}
	if chunkDimensions(properties, maxRank, &dimensions[0]) > 0 {
		a.ChunkRows = max(int(dimensions[0]), 1)
	}
	return a, nil
}

// Stored is the bytes that the array takes in the file. Rows that were never written take none.
func (a *Array) Stored() uint64 {
	defer enter()()
	return storageSize(a.id)
}

// Scalar reads an array that is one number.
func (a *Array) Scalar() (value float64, err error) {
	defer enter()()
	if !a.Numeric || spacePoints(a.space) != 1 {
		return 0, fmt.Errorf("an array of shape %v is not one number", a.Shape)
	}
	const all = 0
	if readDataset(a.id, nativeDouble, all, all, 0, unsafe.Pointer(&value)) < 0 {
		return 0, failure()
	}
	return value, nil
}

// Read fills out with count rows, from the given one on.
func (a *Array) Read(first, count int, out []float64) error {
	return a.read(first, count, nativeDouble, unsafe.Pointer(unsafe.SliceData(out)), len(out))
}

// ReadBytes is Read for an array of bytes.
func (a *Array) ReadBytes(first, count int, out []byte) error {
	return a.read(first, count, nativeByte, unsafe.Pointer(unsafe.SliceData(out)), len(out))
}

func (a *Array) read(first, count int, memoryType id, out unsafe.Pointer, length int) error {
	var start, counts [maxRank]uint64
	size := count
	for i, n := range a.Shape {
		if counts[i] = uint64(n); i > 0 {
			size *= n
		}
	}
	if !a.Numeric || len(a.Shape) == 0 || size != length || size == 0 {
		return fmt.Errorf("%d rows of an array of shape %v are not %d numbers", count, a.Shape, length)
	}
	start[0], counts[0] = uint64(first), uint64(count)

	defer enter()()
	memory := createSpace(int32(len(a.Shape)), &counts[0], nil)
	defer release(memory)
	const replace = 0
	if selectSlab(a.space, replace, &start[0], nil, &counts[0], nil) < 0 {
		return failure()
	}
	if readDataset(a.id, memoryType, memory, a.space, 0, out) < 0 {
		return failure()
	}
	return nil
}

// Close closes the array.
func (a *Array) Close() {
	defer enter()()
	release(a.space)
	release(a.id)
}
