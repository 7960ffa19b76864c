// Package dds binds Cyclone DDS through purego, with no cgo. It moves whole CDR payloads, so it
// needs no generated code for any type.
//
// Call Open once, then Join a domain.
package dds

import (
	"fmt"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// Version is the release whose struct layouts this package has.
const Version = "11.0.1"

var library struct {
	sync.Mutex
	open      bool
	functions []*function
}

// function is a C function. Its address is written once, by Open.
type function struct {
	name    string
	address uintptr
}

func declare(name string) *function {
	f := &function{name: name}
	library.functions = append(library.functions, f)
	return f
}

// raw calls the function. Go memory whose address is converted in the call stays put until it ends.
//
//go:uintptrescapes
func (f *function) raw(args ...uintptr) uintptr {
	result, _, _ := purego.SyscallN(f.address, args...)
	return result
}

// call calls a function that returns an entity or a count, or a negative error code.
//
//go:uintptrescapes
func (f *function) call(args ...uintptr) (uintptr, error) {
	result := int32(f.raw(args...))
	if result < 0 {
		return 0, fmt.Errorf("%s: %s", f.name, unix.BytePtrToString(pointer[byte](describeCode.raw(uintptr(result)))))
	}
	return uintptr(result), nil
}

var (
	describeCode = declare("dds_strretcode")
	deleteEntity = declare("dds_delete")
	getGUID      = declare("dds_get_guid")
)

// pointer turns an address from C into a pointer. The memory is not Go's, so it cannot move.
func pointer[T any](address uintptr) *T { return *(**T)(unsafe.Pointer(&address)) }

func cString(text string) unsafe.Pointer { return unsafe.Pointer(&append([]byte(text), 0)[0]) }

// Check reports whether the library at path can be loaded, and has all that we call.
func Check(path string) error {
	_, err := resolve(path)
	return err
}

// Open loads the library that Locate finds, unless one is loaded already.
func Open() error {
	library.Lock()
	defer library.Unlock()
	if library.open {
		return nil
	}
	path, err := Locate()
	if err != nil {
		return err
	}
	addresses, err := resolve(path)
	for i, address := range addresses {
		library.functions[i].address = address
	}
	library.open = err == nil
	return err
}

func resolve(path string) ([]uintptr, error) {
	handle, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return nil, fmt.Errorf("cannot load Cyclone DDS: %w", err)
	}
	var addresses []uintptr
	for _, f := range library.functions {
		address, err := purego.Dlsym(handle, f.name)
		if err != nil {
			return nil, fmt.Errorf("%s is not Cyclone DDS %s: it lacks %s", path, Version, f.name)
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}

// GUID names a participant, a reader or a writer on the network.
type GUID [16]byte

func guidOf(entity uintptr) (guid GUID) {
	getGUID.raw(entity, uintptr(unsafe.Pointer(&guid)))
	return guid
}
