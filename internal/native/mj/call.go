package mj

import (
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// fatal is a MuJoCo error on its way from the log handler to the call that caused it.
type fatal string

func (f fatal) Error() string { return "MuJoCo: " + string(f) }

// The log handler is global, so warnings wait here under the id of the thread that raised them.
var (
	warnings     sync.Map
	warningCount atomic.Uint64
)

// onMessage is MuJoCo's log handler. MuJoCo assumes that it does not return from an error, and
// would run on with bad pointers if it did. So it panics: the runtime drops the C frames, as the
// longjmp in MuJoCo's Python bindings does, and call recovers.
func onMessage(message unsafe.Pointer) {
	subject := goString(unsafe.Add(message, offsetLogMessageSubject))
	switch *field[int32](message, offsetLogMessageLevel) {
	case mjLOG_ERROR:
		panic(fatal(subject))
	case mjLOG_WARNING:
		warnings.LoadOrStore(threadID(), subject)
		warningCount.Add(1)
	}
}

func threadID() uintptr {
	id, _, _ := purego.SyscallN(lib.threadID)
	return id
}

// caller calls C functions. One that is kept and reused does so without allocating.
type caller struct {
	args [4]uintptr
	held [][]byte // keeps the buffers whose addresses C was given on the heap, and alive
}

// call runs a C function, and returns its result and the first warning that it raised.
func (c *caller) call(function uintptr, args ...uintptr) (result uintptr, warning string, err error) {
	runtime.LockOSThread()
	before := warningCount.Load()
	defer func() {
		if warningCount.Load() != before {
			if text, ok := warnings.LoadAndDelete(threadID()); ok {
				warning = text.(string)
			}
		}
		runtime.UnlockOSThread()
		switch cause := recover().(type) {
		case nil:
		case fatal:
			err = cause
		default:
			panic(cause)
		}
	}()
	result, _, _ = purego.SyscallN(function, c.args[:copy(c.args[:], args)]...)
	runtime.KeepAlive(c)
	return result, "", nil
}

// must runs a C function that has no way to fail, such as a getter or a destructor.
func must(function uintptr, args ...uintptr) uintptr {
	result, _, _ := purego.SyscallN(function, args...)
	return result
}

// buffer returns an address at which C may use b during this caller's calls.
func (c *caller) buffer(b []byte) uintptr {
	c.held = append(c.held, b)
	return uintptr(unsafe.Pointer(unsafe.SliceData(b)))
}

func (c *caller) text(s string) uintptr { return c.buffer(append([]byte(s), 0)) }

// pointer turns an address from C into a pointer. The memory is not Go's, so it cannot move.
func pointer(address uintptr) unsafe.Pointer { return *(*unsafe.Pointer)(unsafe.Pointer(&address)) }

// goString copies a C string, and joins its lines.
func goString(p unsafe.Pointer) string {
	return strings.ReplaceAll(strings.TrimSpace(unix.BytePtrToString((*byte)(p))), "\n", "; ")
}

func field[T any](owner unsafe.Pointer, offset int) *T { return (*T)(unsafe.Add(owner, offset)) }

func count(model unsafe.Pointer, offset int) int { return int(*field[int64](model, offset)) }

func array[T any](owner unsafe.Pointer, offset, length int) []T {
	if length == 0 {
		return nil
	}
	return unsafe.Slice(*field[*T](owner, offset), length)
}
