// Package outside runs a policy that Stride did not make: a Python function or class, an ONNX file, a
// LeRobot checkpoint or a Stable-Baselines3 file. It lives in a child process, and is bound to a robot by name.
//
// Loading one runs code, so only a path that the user gave as a policy may reach Open.
package outside

import (
	"context"
	"embed"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/msgs"
)

//go:embed adapter/*.py
var adapter embed.FS

// The kinds of request; see adapter/main.py.
const (
	kindBind = 'b'
	kindAct  = 'a'
)

// loadTimeout is the least time that loading may take: a large model needs minutes.
const loadTimeout = 10 * time.Minute

var order = binary.LittleEndian

// Child is a python.Child.
type Child interface {
	Receive() ([]byte, error)
	Call(kind byte, request []byte) ([]byte, error)
	SetTimeout(timeout time.Duration)
	ShowStack()
	Abort()
	Close()
}

// StartChild is replaced by tests whose clock a process could not follow.
var StartChild = func(program python.Program) (Child, error) {
	interpreter, err := python.Find()
	if err != nil {
		return nil, err
	}
	child, err := python.Start(interpreter, program)
	if err != nil {
		return nil, fmt.Errorf("cannot start %s: %w", interpreter, err)
	}
	return child, nil
}

// Policy is a loaded outside policy. Bind it to a robot, once, before it acts.
type Policy struct {
	name    Name
	ctx     context.Context // its end is the child's
	child   Child
	release func() bool
	log     *slog.Logger

	description description
	keys        keys
	binding
	source string // what gives its answers, for errors in them

	message []byte
	actions []float32
}

const abortAfter = time.Second

// Open loads a policy. Soon after ctx is done it is ended, even in the middle of a call.
func Open(ctx context.Context, name Name, log *slog.Logger) (*Policy, error) {
	child, err := StartChild(name.program())
	if err != nil {
		return nil, fmt.Errorf("%v: %w", name, err)
	}
	// Close usually comes first, and lets the policy's own code finish its files.
	abortSoon := func() { time.AfterFunc(abortAfter, child.Abort) }
	p := &Policy{name: name, ctx: ctx, child: child, release: context.AfterFunc(ctx, abortSoon), log: log}
	reply, err := child.Receive()
	if err == nil {
		err = p.description.decode(reply)
	}
	if err == nil {
		p.keys, err = name.settle(p.description.Keys)
	}
	if err != nil {
		p.Close()
		return nil, p.refuse(err)
	}
	for _, warning := range p.description.Warnings {
		p.warn(warning)
	}
	return p, nil
}

func (n Name) program() python.Program {
	source := func(name string) string {
		text, _ := adapter.ReadFile("adapter/" + name + ".py") // it is embedded
		return string(text)
	}
	own, _ := json.Marshal(n.own) // it was read from JSON
	given, _ := n.settle(nil)     // Parse has checked them
	program := python.Program{
		Main:        source("main"),
		Args:        []string{n.kind, n.path, n.symbol, string(own), strings.Join(tomlfile.Keys(&keys{}), ",")},
		Timeout:     max(given.Timeout, loadTimeout),
		TimeoutName: "the policy's key timeout",
	}
	for _, name := range []string{"stride_model", "stride_function", "stride_onnx", "stride_sb3", "stride_lerobot"} {
		program.Modules = append(program.Modules, python.Module{Name: name, Source: source(name)})
	}
	return program
}

// Close ends the child.
func (p *Policy) Close() {
	p.release()
	p.child.Close()
}

// Name is the policy's name, as the user gave it.
func (p *Policy) Name() string { return p.name.text }

// ShowStack has the policy print where it is. It may be called during Ask.
func (p *Policy) ShowStack() { p.child.ShowStack() }

func (p *Policy) warn(text string) { p.log.Warn(fmt.Sprintf("%v: %s", p.name, text)) }

// fail names the policy in an error. It wraps nothing, or a launch file would look for the policy's keys in itself.
func (p *Policy) fail(err error) error {
	if p.ctx.Err() != nil {
		return p.ctx.Err()
	}
	return fmt.Errorf("%v: %s", p.name, err.Error())
}

func (p *Policy) refuse(err error) error {
	if p.ctx.Err() != nil {
		return p.ctx.Err()
	}
	return inputerr.Mark(p.fail(err))
}

// Request holds the inputs of one call: a row for each chunk that is wanted. A policy with a memory
// takes the rows one after the other.
type Request struct {
	values []float32
	frames []msgs.Frame
	first  []byte
	seed   uint32
	seeded uint32
}

// Add copies in a row. With first, the policy forgets the rows before it.
func (r *Request) Add(h *History, first bool) {
	r.values, r.frames, r.first = append(r.values, h.values...), append(r.frames, h.frames...), append(r.first, 0)
	if first {
		r.first[len(r.first)-1] = 1
	}
}

// Seed has the policy's generators restarted first. Small seeds are Python's own.
func (r *Request) Seed(seed uint64) { r.seed, r.seeded = uint32(seed^seed>>32), 1 }

// Rows is the number of rows.
func (r *Request) Rows() int { return len(r.first) }

// encode appends the request as main.py reads it, and leaves it empty.
func (r *Request) encode(message []byte, cameras int) []byte {
	for _, word := range [...]uint32{uint32(r.Rows()), r.seeded, r.seed} {
		message = order.AppendUint32(message, word)
	}
	for _, value := range r.values {
		message = order.AppendUint32(message, math.Float32bits(value))
	}
	for camera := range cameras {
		for i := camera; i < len(r.frames); i += cameras {
			message = append(message, r.frames[i].Pixels()...)
		}
	}
	message = append(message, r.first...)
	*r = Request{values: r.values[:0], frames: r.frames[:0], first: r.first[:0]}
	return message
}

// Ask empties a request, and returns a chunk for each of its rows, all of one length. They are finite,
// in the robot's order and units, and last until the next call.
func (p *Policy) Ask(r *Request) ([]float32, error) {
	rows, size := r.Rows(), len(p.action)
	p.message = r.encode(p.message[:0], len(p.cameras))
	p.child.SetTimeout(p.keys.Timeout * time.Duration(rows))
	reply, err := p.child.Call(kindAct, p.message)
	if err != nil {
		return nil, p.fail(err)
	}
	if len(reply) == 0 || len(reply)%(4*rows*size) != 0 {
		return nil, p.fail(fmt.Errorf("its answer of %d bytes is not %d chunks of actions", len(reply), rows))
	}
	p.actions = append(p.actions[:0], make([]float32, len(reply)/4)...)
	for i := range p.actions {
		e := p.action[i%size]
		value := e.offset + e.scale*math.Float32frombits(order.Uint32(reply[4*i:]))
		if !finite.Is(value) {
			return nil, p.fail(fmt.Errorf("%s returned %v for %s", p.source, value, p.robot.Action.Labels()[e.at]))
		}
		p.actions[i/size*size+e.at] = value
	}
	return p.actions, nil
}
