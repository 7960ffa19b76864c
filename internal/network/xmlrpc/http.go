package xmlrpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
)

// client goes straight to the peer, whatever proxy the environment names, and keeps no connection.
var client = &http.Client{
	Transport:     &http.Transport{DisableKeepAlives: true, DisableCompression: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Method returns the method that an encoded call names, and refuses a call that is malformed.
func Method(call []byte) (string, error) {
	doc, err := decode(bytes.NewReader(call))
	return doc.method, err
}

// Post sends an encoded call of a method to the server at uri, and waits for its result for as long
// as ctx allows.
func Post(ctx context.Context, uri, method string, call []byte) (any, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, uri, bytes.NewReader(call))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "text/xml")
	response, err := client.Do(request)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return nil, wrapped.Err
	} else if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s was answered with HTTP status %d", method, response.StatusCode)
	}
	reply, err := decodeBody(response.Body, response.ContentLength)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the reply to %s cannot be read: %w", method, err)
	case len(reply.values) != 1:
		return nil, fmt.Errorf("the reply to %s has %d values", method, len(reply.values))
	case reply.fault:
		fault, _ := reply.values[0].(map[string]any)
		return nil, fmt.Errorf("%s failed: %v", method, fault["faultString"])
	}
	return reply.values[0], nil
}

// Server answers calls over HTTP.
type Server struct {
	// Answer returns the result of a call. An error goes back as a fault.
	Answer func(method string, params []any) (any, error)
	// Refused is told of each request that cannot be read.
	Refused func(error)
}

// ServeHTTP answers one call.
func (s Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var result any
	var body []byte
	call, err := decodeBody(r.Body, r.ContentLength)
	if r.Header.Get("Origin") != "" { // any site may have a browser post to a local port
		err = errors.New("the call came from a web page")
	}
	if err != nil {
		s.Refused(err)
	} else if result, err = s.Answer(call.method, call.values); err == nil {
		body, err = EncodeReply(result)
	}
	if err != nil {
		body = encodeFault(err)
	}
	w.Header().Set("Content-Type", "text/xml")
	w.Header().Set("Content-Length", strconv.Itoa(len(body))) // roscpp cannot read chunks
	_, _ = w.Write(body)
}
