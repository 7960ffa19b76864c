package runfolder

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"math"
	"math/bits"
	"os"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/stride-rl/stride/msgs"
)

// eventsName is the name of the file that repeats the metrics for TensorBoard, which knows it by "tfevents".
const eventsName = "events.out.tfevents.%v.stride"

// The numbers of fields in TensorBoard's event.proto and summary.proto.
const (
	eventWallTime, eventStep, eventFileVersion, eventSummary = 1, 2, 3, 5
	summaryValue                                             = 1
	valueTag, valueSimple                                    = 1, 2
)

// appendEvents adds a line of metrics to the event file.
func (f *Folder) appendEvents(line msgs.Metrics) (err error) {
	var records []byte
	if f.events == nil {
		if records, err = f.openEvents(line.Seconds); err != nil {
			return err
		}
	}
	_, err = f.events.Write(appendRecord(records, scalarsEvent(f.began, line)))
	return err
}

// openEvents starts a new event file, and returns what it must begin with. It replaces that of a resumed
// run, which may go beyond the checkpoint. A TensorBoard that is running reads only on, so the name is new.
func (f *Folder) openEvents(seconds float64) (records []byte, err error) {
	earlier, _ := fs.Glob(os.DirFS(f.dir), fmt.Sprintf(eventsName, "*"))
	for _, name := range earlier {
		if err := os.Remove(f.Path(name)); err != nil {
			return nil, err
		}
	}
	now := time.Now()
	if f.events, err = os.Create(f.Path(fmt.Sprintf(eventsName, now.Unix()))); err != nil {
		return nil, err
	}
	f.began = float64(now.UnixMilli())/1000 - seconds
	records = appendRecord(nil, appendField(newEvent(f.began), eventFileVersion, []byte("brain.Event:2")))
	if f.metricsSize > 0 {
		lines, _ := ReadMetrics(f.dir) // damaged metrics cost the curves their past, and the run nothing
		for _, line := range lines {
			records = appendRecord(records, scalarsEvent(f.began, line))
		}
	}
	return records, nil
}

// scalarsEvent encodes a line. An event has one count, so updates before any interaction get tags of their own.
func scalarsEvent(began float64, line msgs.Metrics) []byte {
	group, step := line.Kind, line.Steps
	if line.Steps == 0 && line.Updates > 0 {
		group, step = "offline_"+line.Kind, line.Updates
	}
	var summary []byte
	for _, key := range slices.Sorted(maps.Keys(line.Values)) {
		value := appendField(nil, valueTag, []byte(group+"/"+key))
		value = protowire.AppendTag(value, valueSimple, protowire.Fixed32Type)
		value = protowire.AppendFixed32(value, math.Float32bits(float32(line.Values[key])))
		summary = appendField(summary, summaryValue, value)
	}
	event := protowire.AppendTag(newEvent(began+line.Seconds), eventStep, protowire.VarintType)
	return appendField(protowire.AppendVarint(event, uint64(step)), eventSummary, summary)
}

func newEvent(wallTime float64) []byte {
	event := protowire.AppendTag(nil, eventWallTime, protowire.Fixed64Type)
	return protowire.AppendFixed64(event, math.Float64bits(wallTime))
}

func appendField(message []byte, number protowire.Number, content []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(message, number, protowire.BytesType), content)
}

// appendRecord frames data as a TFRecord: its length and then itself, each followed by a masked CRC-32C.
func appendRecord(dst, data []byte) []byte {
	for _, part := range [][]byte{binary.LittleEndian.AppendUint64(nil, uint64(len(data))), data} {
		sum := crc32.Checksum(part, crc32.MakeTable(crc32.Castagnoli))
		dst = binary.LittleEndian.AppendUint32(append(dst, part...), bits.RotateLeft32(sum, -15)+0xa282ead8)
	}
	return dst
}
