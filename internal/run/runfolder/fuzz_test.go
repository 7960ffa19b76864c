package runfolder

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	f := open(t, t.TempDir(), false)
	parsetest.Pad(t, parsetest.Write(t, f.Path(Metrics), ""), 1<<30)
	parsetest.Refuses(t, "metrics.jsonl:1: the line is longer", 4*parsetest.MiB, func() error {
		_, err := ReadMetrics(f.dir)
		return err
	})
	parsetest.Pad(t, parsetest.Write(t, f.Path(Checkpoint), ""), maxCheckpoint+1)
	parsetest.Refuses(t, "larger than the limit", parsetest.MiB, func() error {
		_, err := f.LoadCheckpoint(nil)
		return err
	})
}

// FuzzCheckpoint adds the checksum itself.
func FuzzCheckpoint(f *testing.F) {
	golden := parsetest.Read(f, filepath.Join("testdata", Checkpoint))
	parsetest.Seed(f, 100, golden[:len(golden)-crc32.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = decodeCheckpoint(body, new(checkpointHeader))
		data := binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
		learner, err := decodeCheckpoint(data, new(checkpointHeader))
		if err == nil && !bytes.HasSuffix(body, learner) {
			t.Errorf("it made up %q", learner)
		}
	})
}

func FuzzMetrics(f *testing.F) {
	dir := f.TempDir()
	parsetest.Seed(f, 100, bytes.Repeat(parsetest.Read(f, filepath.Join("testdata", Metrics)), 2))
	f.Fuzz(func(t *testing.T, text []byte) {
		parsetest.Write(t, filepath.Join(dir, Metrics), text)
		if all, err := ReadMetrics(dir); err != nil {
			wantRefusal(t, err, Metrics)
		} else if len(all) > 1+bytes.Count(text, []byte("\n")) {
			t.Errorf("%q gave %d lines", text, len(all))
		}
	})
}
