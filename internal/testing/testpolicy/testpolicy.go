// Package testpolicy stands in for an outside policy's Python, in tests whose clock a process could not follow.
package testpolicy

import (
	"context"
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/internal/run/outside"
)

// Act gives a chunk for one observation. Its context ends when the child would be killed.
type Act func(ctx context.Context, observation []float32) ([]float32, error)

// Install has every outside policy answered by act until the test ends, and returns a name for one.
// showStack is called in place of printing one.
func Install(t testing.TB, act Act, showStack func()) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "policy.py")
	if err := os.WriteFile(name, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	start := outside.StartChild
	t.Cleanup(func() { outside.StartChild = start })
	outside.StartChild = func(python.Program) (outside.Child, error) {
		c := &child{act: act, showStack: showStack}
		c.ctx, c.end = context.WithCancel(context.Background())
		return c, nil
	}
	return name
}

type child struct {
	act       Act
	showStack func()
	ctx       context.Context
	end       func()
}

func (*child) Receive() ([]byte, error) { return []byte(`{"takes_all": true, "history": 1}`), nil }
func (*child) SetTimeout(time.Duration) {}
func (c *child) ShowStack()             { c.showStack() }
func (c *child) Abort()                 { c.end() }
func (c *child) Close()                 { c.end() }

func (c *child) Call(kind byte, request []byte) ([]byte, error) {
	const actKind, header = 'a', 12
	if kind != actKind {
		return []byte("it"), nil
	}
	observation := make([]float32, (len(request)-header)/4)
	if _, err := binary.Decode(request[header:], binary.LittleEndian, observation); err != nil {
		return nil, err
	}
	chunk, err := c.act(c.ctx, observation)
	if err != nil {
		return nil, err
	}
	return binary.Append(nil, binary.LittleEndian, chunk)
}

// Sleep lets time pass in an Act.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
