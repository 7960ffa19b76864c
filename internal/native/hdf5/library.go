// Package hdf5 reads numeric arrays from HDF5 files through the system's libhdf5, without cgo.
package hdf5

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// override names the environment variable that gives the library's path.
const override = "STRIDE_HDF5_LIBRARY"

// ErrNoLibrary is the error where libhdf5 is not installed.
var ErrNoLibrary = errors.New("HDF5 files need libhdf5 1.10 or newer: " +
	"run `apt install libhdf5-dev` or `brew install hdf5`, " +
	"or set " + override + " to the library, such as the one in Python's h5py.libs folder")

// id is HDF5's hid_t. It is negative after a failure.
type id = int64

var (
	// The library is seldom built for threads, and keeps its errors per thread when it is.
	mutex sync.Mutex

	setErrorPrinter func(stack id, print, data uintptr) int32
	walkErrors      func(stack id, direction int32, visit, data uintptr) int32
	freeMemory      func(unsafe.Pointer) int32
	release         func(id) int32
	kindOf          func(id) int32

	openFile     func(name string, flags uint32, access id) id
	openObject   func(in id, name string, access id) id
	iterateLinks func(group id, index, order int32, at *uint64, visit, data uintptr) int32

	datasetSpace, datasetType, datasetProperties func(id) id

	storageSize func(dataset id) uint64
	readDataset func(dataset, memoryType, memorySpace, fileSpace, transfer id, out unsafe.Pointer) int32

	spaceDimensions func(space id, dimensions, maximum *uint64) int32
	spacePoints     func(space id) int64
	createSpace     func(rank int32, dimensions, maximum *uint64) id
	selectSlab      func(space id, operation int32, start, stride, count, block *uint64) int32
	typeClass       func(id) int32
	typeSize        func(id) uintptr
	isVariableText  func(id) int32
	chunkDimensions func(properties id, rank int32, dimensions *uint64) int32
	externalFiles   func(properties id) int32

	openAttribute                 func(in id, object, name string, access, linkAccess id) id
	attributeType, attributeSpace func(id) id
	readAttribute                 func(attribute, memoryType id, out unsafe.Pointer) int32

	nativeDouble, nativeByte id
	onLink, onError          uintptr
	links                    []string // what onLink has gathered
	cause                    string   // what onError has gathered
)

// Load opens the library, once, and returns its name and version.
func Load() (string, error) { return loadOnce() }

var loadOnce = sync.OnceValues(func() (string, error) {
	if path := os.Getenv(override); path != "" {
		library, err := purego.Dlopen(path, purego.RTLD_NOW)
		if err != nil {
			return "", fmt.Errorf("%s: %w", override, err)
		}
		return bind(library, path)
	}
	for _, name := range candidates() {
		if library, err := purego.Dlopen(name, purego.RTLD_NOW); err == nil {
			return bind(library, name)
		}
	}
	return "", ErrNoLibrary
})

func candidates() (names []string) {
	if runtime.GOOS == "darwin" {
		return []string{"libhdf5.dylib", "/opt/homebrew/lib/libhdf5.dylib", "/usr/local/lib/libhdf5.dylib"}
	}
	for _, version := range []string{"", ".320", ".310", ".200", ".103"} {
		names = append(names, "libhdf5_serial.so"+version, "libhdf5.so"+version)
	}
	return names
}

func bind(library uintptr, name string) (string, error) {
	var start func() int32
	var version func(major, minor, release *uint32) int32
	iterate := "H5Literate2" // since 1.12
	if _, err := purego.Dlsym(library, iterate); err != nil {
		iterate = "H5Literate"
	}
	for symbol, function := range map[string]any{
		"H5open": &start, "H5get_libversion": &version, "H5Eset_auto2": &setErrorPrinter, "H5Ewalk2": &walkErrors,
		"H5free_memory": &freeMemory, "H5Idec_ref": &release, "H5Iget_type": &kindOf,
		"H5Fopen": &openFile, "H5Oopen": &openObject, iterate: &iterateLinks,
		"H5Dget_space": &datasetSpace, "H5Dget_type": &datasetType,
		"H5Dget_create_plist": &datasetProperties, "H5Dread": &readDataset,
		"H5Sget_simple_extent_dims": &spaceDimensions, "H5Screate_simple": &createSpace,
		"H5Sselect_hyperslab": &selectSlab, "H5Sget_simple_extent_npoints": &spacePoints,
		"H5Tget_class": &typeClass, "H5Tget_size": &typeSize, "H5Tis_variable_str": &isVariableText,
		"H5Pget_chunk": &chunkDimensions, "H5Pget_external_count": &externalFiles, "H5Dget_storage_size": &storageSize,
		"H5Aopen_by_name": &openAttribute, "H5Aread": &readAttribute,
		"H5Aget_type": &attributeType, "H5Aget_space": &attributeSpace,
	} {
		address, err := purego.Dlsym(library, symbol)
		if err != nil {
			return "", fmt.Errorf("%s is not a usable libhdf5: %w", name, err)
		}
		purego.RegisterFunc(function, address)
	}

	var major, minor, patch uint32
	version(&major, &minor, &patch)
	double, err := purego.Dlsym(library, "H5T_NATIVE_DOUBLE_g")
	uchar, byteErr := purego.Dlsym(library, "H5T_NATIVE_UCHAR_g")
	if major == 1 && minor < 10 || err != nil || byteErr != nil || start() < 0 {
		return "", fmt.Errorf("%s is version %d.%d: %w", name, major, minor, ErrNoLibrary)
	}
	nativeDouble, nativeByte = **(**id)(unsafe.Pointer(&double)), **(**id)(unsafe.Pointer(&uchar))
	onLink, onError = purego.NewCallback(gatherLink), purego.NewCallback(gatherError)
	return fmt.Sprintf("%s %d.%d.%d", name, major, minor, patch), nil
}

// gatherLink keeps hard links. The others may lead in circles, or to other files.
func gatherLink(_ uintptr, name *byte, linkType *int32, _ uintptr) uintptr {
	if *linkType == 0 {
		links = append(links, unix.BytePtrToString(name))
	}
	return 0
}

// errorRecord is H5E_error2_t.
type errorRecord struct {
	_           [3]id
	_           uint32
	_, _        *byte
	description *byte
}

func gatherError(_ uintptr, record *errorRecord, _ uintptr) uintptr {
	// The deepest record is the most telling, unless it is about the search for a filter's plugin.
	if text := unix.BytePtrToString(record.description); cause == "" || strings.HasPrefix(text, "required filter") {
		cause = text
	}
	return 0
}

// enter gives the caller the library, with its printing of errors off, until it calls leave.
func enter() (leave func()) {
	mutex.Lock()
	runtime.LockOSThread()
	setErrorPrinter(0, 0, 0)
	return func() {
		runtime.UnlockOSThread()
		mutex.Unlock()
	}
}

// failure explains the call that has just failed.
func failure() error {
	const deepestFirst = 0
	cause = ""
	walkErrors(0, deepestFirst, onError, 0)
	return fmt.Errorf("libhdf5: %s", cause)
}
