package fleet

import (
	"bytes"
	"encoding/json"
	"hash/crc32"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
)

// spoolOf opens a spool that a crash has left with one file.
func spoolOf(t *testing.T, dir string, file []byte) (*spool, segment) {
	parsetest.Write(t, filepath.Join(dir, "1-a"+spoolSuffix), file)
	s := must(openSpool(dir))
	t.Cleanup(func() { _ = s.close() })
	first, _ := s.oldest()
	return s, first
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	boastful := []byte(magic + "\x01\xff\xff\xff\xff\xff\xff\xff\xff")
	s, first := spoolOf(t, t.TempDir(), boastful)
	parsetest.Refuses(t, "cut short", parsetest.MiB, func() error {
		_, err := s.read(first, 0, new(json.RawMessage))
		return err
	})
	entry := must(unseal(batchOf(spec, 0), new(json.RawMessage)))
	for want, batch := range map[string][]byte{
		"says that it has":       boastful,
		"cut short":              seal(spec, []byte("s\xff\xff\xff\xff")),
		"more than 1024 entries": seal(spec, bytes.Repeat(entry, 10*batchEntries)),
	} {
		parsetest.Refuses(t, want, 4*parsetest.MiB, func() error {
			_, err := open(batch)
			return err
		})
	}
}

// FuzzBatch holds that whatever the hub would pass on has the sizes of its Spec. The checksum is
// dealt with by FuzzSpool.
func FuzzBatch(f *testing.F) {
	codec := must(replaylog.NewCodec(spec))
	oneStep := must(unseal(batchOf(spec, 0), new(json.RawMessage)))
	body := must(appendEntry(oneStep, markEntry, func(out []byte) ([]byte, error) {
		return codec.AppendMark(out, msgs.Mark{Robot: "r", Verdict: msgs.VerdictDiscard})
	}))
	parsetest.Seed(f, 100, body, must(json.Marshal(spec)))
	f.Fuzz(func(t *testing.T, body, header []byte) {
		in := receiver{spec: spec}
		if in.admit(header) != nil || in.contents.decode(body, codec) != nil {
			return
		}
		for _, s := range in.contents.steps {
			size := spec.Observation.Size()
			if len(s.Observation) != size || len(s.Next) != size || len(s.Action) != spec.Action.Size() {
				t.Errorf("it took %+v", s)
			}
		}
	})
}

// FuzzSpool adds the checksum of the last envelope itself.
func FuzzSpool(f *testing.F) {
	dir, sealed := f.TempDir(), seal(upload{Stream: "a"}, []byte("body"))
	parsetest.Seed(f, 50, sealed[:len(sealed)-checksumSize])
	f.Fuzz(func(t *testing.T, data []byte) {
		file := order.AppendUint32(slices.Clone(data), crc32.ChecksumIEEE(data))
		s, first := spoolOf(t, dir, file)
		if batch, err := s.read(first, 0, new(upload)); err == nil && !bytes.HasPrefix(file, batch) {
			t.Errorf("it made up %q", batch)
		}
	})
}
