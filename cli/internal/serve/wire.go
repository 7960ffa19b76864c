package serve

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// A message is the lengths of its two parts, as 32 bits each, then a head in JSON, and then the
// elements of the arrays that the head lists.
const (
	prefixSize = 8
	maxHead    = 16 << 20
	maxData    = 1 << 30
)

var order = binary.LittleEndian

// request is a call from the client.
type request struct {
	Version int             `json:"version"`
	Call    string          `json:"call"`
	Args    json.RawMessage `json:"args,omitempty"`
	Arrays  arrays          `json:"arrays,omitempty"`
}

// reply is an answer. A call has any number that say More, and then one that does not.
type reply struct {
	Result any      `json:"result,omitempty"`
	Arrays arrays   `json:"arrays,omitempty"`
	More   bool     `json:"more,omitempty"`
	Error  *failure `json:"error,omitempty"`
}

type failure struct {
	Kind    string `json:"kind"` // "input", "stopped" or "failed"
	Message string `json:"message"`
	Reason  string `json:"reason,omitempty"` // of a stop
}

// readMessage returns io.EOF only between messages. Its memory grows with what comes, not with what is announced.
func readMessage(in io.Reader) (head, data []byte, err error) {
	var prefix [prefixSize]byte
	if _, err := io.ReadFull(in, prefix[:]); err != nil {
		return nil, nil, err
	}
	headSize, dataSize := order.Uint32(prefix[:]), order.Uint32(prefix[4:])
	if err := checkSizes(int64(headSize), int64(dataSize)); err != nil {
		return nil, nil, err
	}
	var body bytes.Buffer
	if _, err := io.CopyN(&body, in, int64(headSize+dataSize)); errors.Is(err, io.EOF) {
		return nil, nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return nil, nil, err
	}
	return body.Bytes()[:headSize], body.Bytes()[headSize:], nil
}

func checkSizes(head, data int64) error {
	if head > maxHead || data > maxData {
		return inputerr.Errorf("a message has a head of %d bytes and arrays of %d; the limits are %d MiB and %d MiB",
			head, data, maxHead>>20, maxData>>20)
	}
	return nil
}

func parseRequest(head, data []byte) (*request, error) {
	var r request
	err := json.Unmarshal(head, &r)
	switch {
	case r.Version > Version: // the rest may have another form
		return nil, fmt.Errorf("the client speaks version %d of the protocol, and this Stride version %d; "+
			"upgrade Stride", r.Version, Version)
	case err != nil:
		return nil, inputerr.Errorf("the request's head is malformed: %w", err)
	case r.Version < 1:
		return nil, inputerr.Errorf("the request does not say its version")
	}
	return &r, r.Arrays.fill(data)
}

// encode makes a message of a head, and of the arrays that it lists.
func encode(head any, listed arrays) ([]byte, error) {
	text, err := json.Marshal(head)
	if err != nil {
		return nil, err
	}
	parts, size := [][]byte{make([]byte, prefixSize), text}, 0
	for _, a := range listed {
		parts, size = append(parts, a.data), size+len(a.data)
	}
	if err := checkSizes(int64(len(text)), int64(size)); err != nil {
		return nil, err
	}
	order.PutUint32(parts[0], uint32(len(text)))
	order.PutUint32(parts[0][4:], uint32(size))
	return slices.Concat(parts...), nil
}
