package tcpros

import (
	"io"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// longestQuick bounds a call that the Go scheduler does not know of, as nothing can interrupt it.
const longestQuick = 16 << 10

// socket reads and writes without telling the Go scheduler, which would wake its monitor thread for
// every message. These calls never block. It is for one reader and one writer at a time.
type socket struct {
	*net.TCPConn
	raw     syscall.RawConn
	in, out transfer
}

type transfer struct {
	data  []byte
	n     int
	errno syscall.Errno
	try   func(fd uintptr) (done bool) // made once, so that a message allocates nothing
}

func newSocket(conn *net.TCPConn) *socket {
	s := &socket{TCPConn: conn}
	s.raw, _ = conn.SyscallConn() // it fails only for a nil connection
	s.in.try = func(fd uintptr) bool { return s.in.call(unix.SYS_READ, fd) }
	s.out.try = func(fd uintptr) bool { return s.out.call(unix.SYS_WRITE, fd) }
	return s
}

func (t *transfer) call(number, fd uintptr) (done bool) {
	n, _, errno := unix.RawSyscall(number, fd, uintptr(unsafe.Pointer(unsafe.SliceData(t.data))), uintptr(len(t.data)))
	t.n, t.errno = int(n), errno
	return errno != unix.EAGAIN
}

func (s *socket) Read(data []byte) (int, error) {
	s.in.data = data[:min(len(data), longestQuick)]
	switch err := s.raw.Read(s.in.try); {
	case err != nil:
		return 0, err
	case s.in.errno != 0:
		return 0, s.in.errno
	case s.in.n == 0 && len(data) > 0:
		return 0, io.EOF
	}
	return s.in.n, nil
}

func (s *socket) Write(data []byte) (int, error) {
	s.out.data = data[:min(len(data), longestQuick)]
	switch err := s.raw.Write(s.out.try); {
	case err != nil:
		return 0, err
	case s.out.errno != 0:
		return 0, s.out.errno
	case s.out.n == len(data):
		return len(data), nil
	}
	rest, err := s.TCPConn.Write(data[s.out.n:])
	return s.out.n + rest, err
}
