package console

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stride-rl/stride/nodes"
)

// DirVariable names the folder of sockets, in place of the user's own.
const DirVariable = "STRIDE_RUN_DIR"

const (
	socketSuffix = ".sock"
	// An echo shows that it lives at every heartbeat. After patience, a silent peer counts as gone.
	heartbeat = time.Second
	patience  = 10 * time.Second
)

// socketDir returns a folder that only this user can enter. It does not depend on the login
// session, so that a shell finds a graph that a service started.
func socketDir() (string, error) {
	dir := os.Getenv(DirVariable)
	if dir == "" {
		dir = fmt.Sprintf("/tmp/stride-%d", os.Getuid())
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	info, err := os.Lstat(dir)
	if err != nil {
		return "", err
	}
	owner, ok := info.Sys().(*syscall.Stat_t)
	if !ok || !info.IsDir() || int(owner.Uid) != os.Getuid() || info.Mode().Perm()&0o077 != 0 {
		return "", fmt.Errorf("%s must be a folder of your own with mode 700; mend it, or set %s to another",
			dir, DirVariable)
	}
	return dir, nil
}

var graphsInProcess atomic.Int32

// Serve answers this user's requests about a graph, one on each connection, until stop is called.
func Serve(graph *nodes.Graph) (stop func(), err error) {
	dir, err := socketDir()
	if err != nil {
		return nil, err
	}
	name := fmt.Sprint(os.Getpid())
	if n := graphsInProcess.Add(1); n > 1 {
		name += fmt.Sprintf("-%d", n)
	}
	socket := filepath.Join(dir, name+socketSuffix)
	_ = os.Remove(socket) // left by a killed process that had our id
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return nil, err
	}

	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		for ctx.Err() == nil {
			if conn, err := listener.Accept(); err == nil {
				serving.Go(func() { serveConn(ctx, graph, conn) })
			} else if ctx.Err() == nil {
				time.Sleep(100 * time.Millisecond) // out of files, perhaps for a moment only
			}
		}
	})
	return func() {
		cancel()
		_ = listener.Close()
		serving.Wait()
	}, nil
}

func serveConn(ctx context.Context, graph *nodes.Graph, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now().Add(100 * time.Millisecond)) })()
	server{graph: graph}.serveStream(ctx, conn, conn)
}

// serveStream answers the one request that a connection brings.
func (s server) serveStream(ctx context.Context, in io.Reader, out io.Writer) {
	send := func(reply []byte) error {
		_, err := out.Write(append(reply, '\n'))
		return err
	}
	var request wireRequest
	limited := &io.LimitedReader{R: in, N: maxRequest}
	err := json.NewDecoder(limited).Decode(&request)
	if err == nil {
		s.serve(ctx, request, send)
		return
	}
	if limited.N == 0 {
		err = fmt.Errorf("it is larger than the limit of %d MiB", maxRequest>>20)
	}
	refusal := wireReply{Last: true, BadInput: true, Error: "the graph cannot read the request: " + err.Error()}
	_ = send(encode(refusal)) // the client may have gone
}

// Local lists this user's running graphs. Each is named by the id of its process.
func Local() ([]Graph, error) {
	dir, err := socketDir()
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	var graphs []Graph
	for _, entry := range entries {
		socket := filepath.Join(dir, entry.Name())
		if entry.Type()&os.ModeSocket != 0 && strings.HasSuffix(socket, socketSuffix) {
			conn, err := net.DialTimeout("unix", socket, heartbeat)
			if err == nil {
				_ = conn.Close()
			}
			// A graph that has been suspended for long takes no more connections, but is still there.
			if !errors.Is(err, syscall.ECONNREFUSED) && !errors.Is(err, os.ErrNotExist) {
				graphs = append(graphs, localGraph(socket))
			}
		}
	}
	return graphs, err
}

// localGraph is the path of a socket.
type localGraph string

func (g localGraph) Name() string { return strings.TrimSuffix(filepath.Base(string(g)), socketSuffix) }

func (g localGraph) Ask(ctx context.Context, request Request, each func(Reply) error) error {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", string(g))
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	// A graph that refuses a request half way through it has said why, so read on.
	_, unsent := conn.Write(encode(wireRequest{Version: version, Request: request}))
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxReply)
	for conn.SetReadDeadline(time.Now().Add(patience)) == nil && lines.Scan() {
		if over, err := deliver(lines.Bytes(), each); over {
			return err
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Join(fmt.Errorf("graph %s has ended, or does not answer", g.Name()), unsent, lines.Err())
}
