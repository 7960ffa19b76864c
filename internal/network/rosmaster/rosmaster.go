// Package rosmaster calls a ROS 1 master, its parameter server and other nodes. The calls are
// goroslib's, except those for parameters of any shape, which it lacks.
package rosmaster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/network/xmlrpc"
)

// Timeout is the longest that a call waits.
const Timeout = 5 * time.Second

// ErrNoParam marks a parameter that is not set.
var ErrNoParam = errors.New("is not set")

// URIFromEnv returns ROS_MASTER_URI, or the address that ROS takes without it.
func URIFromEnv() string {
	return cmp.Or(strings.TrimSpace(os.Getenv("ROS_MASTER_URI")), "http://localhost:11311")
}

// CheckURI reports an address that cannot be a master's.
func CheckURI(uri string) error {
	if parsed, err := url.Parse(uri); err == nil && parsed.Scheme == "http" && parsed.Hostname() != "" {
		if port, err := strconv.ParseUint(parsed.Port(), 10, 16); err == nil && port > 0 {
			return nil
		}
	}
	return fmt.Errorf("%q is not the address of a ROS master, which looks like http://robot:11311", uri)
}

// Refusal is the error of a call that was answered, but not with success.
type Refusal struct{ Method, Status string }

// Error gives the peer's own words.
func (r *Refusal) Error() string { return fmt.Sprintf("%s was refused: %.300s", r.Method, r.Status) }

// Refused reports whether err is a Refusal.
func Refused(err error) bool {
	_, refused := errors.AsType[*Refusal](err)
	return refused
}

// Client calls a master, or a node: their calls and replies have one form.
type Client struct {
	URI string
	// Caller is our name in the graph, such as "/stride".
	Caller string
}

// Call calls a method that goroslib lacks, with Caller as its first argument, and returns the value
// from its reply.
func (c Client) Call(ctx context.Context, method string, params ...any) (any, error) {
	call, err := xmlrpc.EncodeCall(method, append([]any{c.Caller}, params...))
	if err != nil {
		return nil, err
	}
	reply, err := c.post(ctx, method, call)
	if err != nil {
		return nil, err
	}
	return reply[2], nil
}

// post sends an encoded call, and returns the code, status and value of a reply that is a success.
func (c Client) post(ctx context.Context, method string, call []byte) ([]any, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	result, err := xmlrpc.Post(ctx, c.URI, method, call)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("%s had no answer in time: %w", method, err)
	} else if err != nil {
		return nil, err
	}
	reply, _ := result.([]any)
	if len(reply) != 3 {
		return nil, fmt.Errorf("the reply to %s is not that of a ROS master or node", method)
	}
	if reply[0] != int64(1) {
		return nil, &Refusal{method, fmt.Sprint(reply[1])}
	}
	return reply, nil
}

// Pid returns the peer's process id. It serves as a ping.
func (c Client) Pid(ctx context.Context) (int, error) {
	pid, err := c.Slave(ctx).GetPid()
	return pid, Cause(err)
}

// Param returns a parameter, or a namespace of them as a map.
func (c Client) Param(ctx context.Context, name string) (any, error) {
	value, err := c.Call(ctx, "getParam", name)
	if Refused(err) {
		return nil, fmt.Errorf("parameter %s %w", name, ErrNoParam)
	}
	return value, err
}

// SetParam sets a parameter. A map replaces the whole namespace.
func (c Client) SetParam(ctx context.Context, name string, value any) error {
	_, err := c.Call(ctx, "setParam", name, value)
	return err
}

// DeleteParam deletes a parameter or a namespace, if it is there.
func (c Client) DeleteParam(ctx context.Context, name string) error {
	err := c.params(ctx).DeleteParam(xmlrpc.Escape(name))
	if Refused(err) {
		// Not goroslib's HasParam, which fails on any name that the master spells otherwise.
		if _, absent := c.Param(ctx, name); errors.Is(absent, ErrNoParam) {
			return nil
		}
	}
	return Cause(err)
}
