package fleet

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

// Everything that is sent or spooled is an envelope. Its numbers are little-endian:
//
//	"STRF", a byte of version, 4 bytes each for the lengths of header and body,
//	a header in JSON, a body, and the CRC-32 (IEEE) of all that.
const (
	magic        = "STRF"
	version      = 1
	preambleSize = len(magic) + 1 + 4 + 4
	checksumSize = 4
)

// A batch is closed at either of these. A link must carry a whole one within its timeout.
const (
	batchBytes   = 32 << 10
	batchEntries = 1024
)

// batchFull reports whether a batch must be closed. With cameras it has room for a few steps, as it starts
// with a picture that the last one had, and its frames fit well within the hub's queue to replay.
func batchFull(entries, bytes int, cameras msgs.Cameras) bool {
	frames := cameras.Size()
	return entries >= batchEntries || bytes >= batchBytes+2*frames || entries*frames >= nodes.QueueBytes/8
}

// largestBatch allows for a last step whose pictures are all new, and do not compress.
func largestBatch(cameras msgs.Cameras) int { return leastMaxMessage/2 + 5*cameras.Size() }

var (
	order        = binary.LittleEndian
	errTruncated = errors.New("it is cut short")
)

// A batch's header is the Spec, and its body a run of entries: a byte of kind, 4 bytes of length,
// and a step or a mark in CDR, as replay stores it. A picture goes before the step that needs it, and has
// a byte for its camera before its CDR. A batch holds every picture that its steps need.
const (
	stepEntry    = 's'
	markEntry    = 'm'
	pictureEntry = 'p'
	entryStart   = 1 + 4
)

// upload heads a batch on its way to the hub. A stream is one file of a spool.
type upload struct {
	Stream string `json:"stream"`
	Offset int64  `json:"offset"` // of the batch in its stream
	Stored int64  `json:"stored"` // how much of the stream the actor has a receipt for
}

// receipt says how much of a stream the learner has stored, and why it takes no more.
type receipt struct {
	Stream  string `json:"stream"`
	Stored  int64  `json:"stored"`
	Refused string `json:"refused,omitempty"`
}

// weightsHeader heads the bytes of a policy file.
type weightsHeader struct {
	Number   uint64 `json:"number"`
	Checksum uint32 `json:"checksum"`
	Explore  bool   `json:"explore"`
}

// announcement names the hub's newest weights, if it has any.
type announcement struct {
	Ready   bool          `json:"ready"`
	Weights weightsHeader `json:"weights"`
}

// pull asks for a part of some weights. At offset 0 it asks for the newest.
type pull struct {
	Serial  uint64        `json:"serial"`
	Weights weightsHeader `json:"weights"`
	Offset  int           `json:"offset"`
	Length  int           `json:"length"`
}

// part heads the answer to the pull with its serial: some bytes of a policy file.
type part struct {
	Serial  uint64        `json:"serial"`
	Weights weightsHeader `json:"weights"`
	Size    int           `json:"size"` // of the whole file
	Offset  int           `json:"offset"`
}

// seal makes an envelope. The header is one of ours, which always encodes.
func seal(header any, body []byte) []byte {
	text, _ := json.Marshal(header)
	out := make([]byte, 0, preambleSize+len(text)+len(body)+checksumSize)
	out = append(append(out, magic...), version)
	out = order.AppendUint32(order.AppendUint32(out, uint32(len(text))), uint32(len(body)))
	out = append(append(out, text...), body...)
	return order.AppendUint32(out, crc32.ChecksumIEEE(out))
}

// measure returns the size of the envelope that data starts.
func measure(data []byte) (int64, error) {
	switch {
	case !bytes.HasPrefix(data, []byte(magic)[:min(len(magic), len(data))]):
		return 0, errors.New("it is not in Stride's format")
	case len(data) < preambleSize:
		return 0, errTruncated
	case data[len(magic)] > version:
		return 0, fmt.Errorf("it is in version %d of the format, and this build reads version %d; upgrade Stride",
			data[len(magic)], version)
	}
	lengths := data[len(magic)+1:]
	return int64(preambleSize+checksumSize) + int64(order.Uint32(lengths)) + int64(order.Uint32(lengths[4:])), nil
}

// unseal checks an envelope, reads its header, and returns its body.
func unseal(data []byte, header any) (body []byte, err error) {
	size, err := measure(data)
	if err != nil {
		return nil, err
	}
	if size != int64(len(data)) {
		return nil, fmt.Errorf("it has %d bytes, but says that it has %d", len(data), size)
	}
	content := data[:size-checksumSize]
	if crc32.ChecksumIEEE(content) != order.Uint32(data[len(content):]) {
		return nil, errors.New("its checksum is wrong")
	}
	split := preambleSize + int(order.Uint32(data[len(magic)+1:]))
	return content[split:], json.Unmarshal(content[preambleSize:split], header)
}

// appendEntry adds what encode appends to a batch's body.
func appendEntry(body []byte, kind byte, encode func([]byte) ([]byte, error)) ([]byte, error) {
	longer, err := encode(append(body, kind, 0, 0, 0, 0))
	if err != nil {
		return body, err
	}
	order.PutUint32(longer[len(body)+1:], uint32(len(longer)-len(body)-entryStart))
	return longer, nil
}

// appendStep adds a step and its new pictures to a batch's body. It uses scratch, and returns it.
func appendStep(body, scratch []byte, step *msgs.Step, codec *replaylog.Codec) (_, _ []byte, err error) {
	if scratch, err = codec.AppendStep(scratch[:0], step); err != nil {
		return body, scratch, err
	}
	for _, image := range codec.Images() {
		body = order.AppendUint32(append(body, pictureEntry), uint32(1+len(image.Data)))
		body = append(append(body, byte(image.Camera)), image.Data...)
	}
	return append(order.AppendUint32(append(body, stepEntry), uint32(len(scratch))), scratch...), scratch, nil
}

// contents is a decoded batch. Its memory is used again.
type contents struct {
	steps []msgs.Step
	marks []msgs.Mark
}

func (c *contents) decode(body []byte, codec *replaylog.Codec) error {
	c.steps, c.marks = c.steps[:0], c.marks[:0]
	codec.Restart()
	for len(body) > 0 {
		if len(body) < entryStart || int64(order.Uint32(body[1:])) > int64(len(body)-entryStart) {
			return errTruncated
		}
		if len(c.steps)+len(c.marks) == batchEntries {
			return fmt.Errorf("it has more than %d entries", batchEntries)
		}
		kind, data := body[0], body[entryStart:][:order.Uint32(body[1:])]
		body = body[entryStart+len(data):]
		if err := c.add(kind, data, codec); err != nil {
			return err
		}
	}
	return nil
}

func (c *contents) add(kind byte, data []byte, codec *replaylog.Codec) error {
	switch kind {
	case stepEntry:
		if len(c.steps) < cap(c.steps) {
			c.steps = c.steps[:len(c.steps)+1]
		} else {
			c.steps = append(c.steps, msgs.Step{})
		}
		step := &c.steps[len(c.steps)-1]
		if err := codec.DecodeStep(step, data); err != nil {
			return err
		}
		return codec.FindFrames(step, true)
	case pictureEntry:
		if len(data) == 0 {
			return errTruncated
		}
		return codec.TakeImage(int(data[0]), data[1:])
	case markEntry:
		mark, err := codec.DecodeMark(data)
		c.marks = append(c.marks, mark)
		return err
	}
	return fmt.Errorf("it has an entry of the unknown kind %q", kind)
}
