package rosmaster

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/bluenviron/goroslib/v2/pkg/apimaster"
	"github.com/bluenviron/goroslib/v2/pkg/apiparam"
	"github.com/bluenviron/goroslib/v2/pkg/apislave"

	"github.com/stride-rl/stride/internal/network/xmlrpc"
)

// Master returns goroslib's client of the master API. Its calls end with ctx.
func (c Client) Master(ctx context.Context) *apimaster.Client {
	return apimaster.NewClient("", c.Caller, c.httpClient(ctx))
}

// Slave returns goroslib's client of the slave API, which every node serves. Its calls end with ctx.
func (c Client) Slave(ctx context.Context) *apislave.Client {
	return apislave.NewClient("", c.Caller, c.httpClient(ctx))
}

func (c Client) params(ctx context.Context) *apiparam.Client {
	return apiparam.NewClient("", c.Caller, c.httpClient(ctx))
}

func (c Client) httpClient(ctx context.Context) *http.Client {
	return &http.Client{Transport: transport{ctx, c}}
}

// transport carries goroslib's calls to the Client's URI, so goroslib is given no address. It adds
// what goroslib lacks: cancellation, limits on a reply, the text of a fault, and a Refusal that can
// be told from a failure.
type transport struct {
	ctx    context.Context
	client Client
}

func (t transport) RoundTrip(request *http.Request) (*http.Response, error) {
	defer request.Body.Close()
	call, err := io.ReadAll(request.Body)
	if err != nil {
		return nil, err
	}
	method, err := xmlrpc.Method(call)
	if err != nil {
		return nil, err
	}
	reply, err := t.client.post(t.ctx, method, call)
	if err != nil {
		return nil, err
	}
	// Encoded afresh, as goroslib cannot read some of the spacing that XML-RPC allows.
	body, err := xmlrpc.EncodeReply(reply)
	if err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(body))}, nil
}

// Cause returns the error of a call made through goroslib without the prefix that net/http adds.
func Cause(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}
