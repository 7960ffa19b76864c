package replaylog

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
)

func noisyHeader() Header {
	h := testHeader()
	h.Spec.Cameras = msgs.Cameras{{Name: "top", Width: 100, Height: 100}}
	return h
}

// noisySteps has pairs of episodes that take turns. Their pictures do not compress, so 35 steps fill a chunk.
// The action of every third episode creeps, too slowly for any one file to see that it moved, and another's rests.
func noisySteps(seed byte, count int) (steps []msgs.Step) {
	const length = 21
	random, last := rand.NewChaCha8([32]byte{seed}), map[uint64][]msgs.Frame{}
	noise := func() []msgs.Frame {
		pixels := make([]byte, 30_000)
		must(random.Read(pixels))
		return []msgs.Frame{msgs.NewFrame(100, 100, pixels)}
	}
	for i := range count {
		s := *testStep(i)
		s.Episode, s.Sequence = uint64(i/(2*length)*2+i%2), uint32(i%(2*length)/2)
		s.Terminated, s.Truncated, s.Reward = false, s.Sequence == length-1, float32(seed)
		s.Action = []float32{[]float32{1 + 0.0021*float32(s.Sequence), 1, float32(i % 5)}[s.Episode%3]}
		if s.Frames = last[s.Episode]; s.Frames == nil {
			s.Frames = noise()
		}
		s.NextFrames = noise()
		last[s.Episode], steps = s.NextFrames, append(steps, s)
	}
	return steps
}

func recordNoise(t *testing.T, steps []msgs.Step, fileSize int64) string {
	dir := t.TempDir()
	w := must(Create(dir, noisyHeader()))
	w.fileSize = fileSize
	for i, s := range steps {
		must(0, w.Step(&s))
		if i == 30 {
			must(0, w.Mark(testMark))
		}
	}
	must(0, w.Close())
	return dir
}

// wantCatalog holds a folder's catalog against its summary, and checks how many files had to be indexed.
func wantCatalog(t *testing.T, dir string, indexed int) *Catalog {
	t.Helper()
	var log bytes.Buffer
	c := must(OpenCatalog(t.Context(), must(Open(dir)), slog.New(slog.NewTextHandler(&log, nil))))
	if got := strings.Count(log.String(), "indexing"); got != indexed {
		t.Errorf("%d files were indexed, not %d", got, indexed)
	}
	options := cmp.Options{
		cmp.Exporter(func(reflect.Type) bool { return true }),
		cmpopts.IgnoreFields(Traits{}, "Terms", "reach", "moved"),
	}
	if diff := cmp.Diff(must(Summarise(must(Open(dir)))).List, c.List, options); diff != "" {
		t.Errorf("the summary (-) and the catalog (+) differ:\n%s", diff)
	}
	return c
}

func TestACatalogListsAndReadsWhatAWholeReadingDoes(t *testing.T) {
	steps := noisySteps(1, 160)
	dir := recordNoise(t, steps, 2<<20)
	c := wantCatalog(t, dir, 0)
	if c.Idle != 4 || c.List[3].Idle || len(c.parts) <= len(c.List) || c.parts[2].offset < chunkSize {
		t.Fatalf("%d episodes are idle, and the parts are %v", c.Idle, c.parts)
	}
	for _, e := range c.List {
		want := slices.DeleteFunc(slices.Clone(steps), func(s msgs.Step) bool { return s.Episode != e.Episode })
		must(0, c.ReadEpisode(t.Context(), e.EpisodeID, func(s *msgs.Step) error {
			if s.Sequence != want[0].Sequence || !bytes.Equal(s.Frames[0].Pixels(), want[0].Frames[0].Pixels()) ||
				!bytes.Equal(s.NextFrames[0].Pixels(), want[0].NextFrames[0].Pixels()) {
				t.Fatalf("step %d of episode %d is wrong", s.Sequence, s.Episode)
			}
			want = want[1:]
			return nil
		}))
		if len(want) > 0 {
			t.Errorf("episode %d lacks %d steps", e.Episode, len(want))
		}
	}

	// A copied file counts once.
	first := must(os.ReadFile(filepath.Join(dir, fileName(0))))
	parsetest.Write(t, filepath.Join(dir, "copy.mcap"), first)
	wantCatalog(t, dir, 1)
}

func TestAnIndexIsNeverTrustedWhenStale(t *testing.T) {
	dir, other := recordNoise(t, noisySteps(1, 42), fileSize), recordNoise(t, noisySteps(2, 42), fileSize)
	path := filepath.Join(dir, fileName(0))
	written := must(os.ReadFile(indexPath(path)))
	edited := func(at int, sealed bool) []byte {
		data := slices.Clone(written)
		data[at]++
		if end := len(data) - crc32.Size; sealed {
			binary.LittleEndian.PutUint32(data[end:], crc32.ChecksumIEEE(data[:end]))
		}
		return data
	}
	for name, data := range map[string][]byte{
		"empty": nil, "cut": written[:len(written)/2], "damaged": edited(len(written)/2, false),
		"newer":          edited(len(indexMagic), true),
		"another file's": must(os.ReadFile(indexPath(filepath.Join(other, fileName(0))))),
	} {
		parsetest.Write(t, indexPath(path), data)
		wantCatalog(t, dir, 1)
		if !bytes.Equal(must(os.ReadFile(indexPath(path))), written) {
			t.Errorf("an index that was %s is not made again as the writer made it", name)
		}
	}
	wantCatalog(t, dir, 0)

	// Later bounds decide what is saturated.
	narrow := noisyHeader()
	narrow.Spec.Action[0].High[0] = 1
	must(0, must(Create(dir, narrow)).Close())
	if c := wantCatalog(t, dir, 1); c.Saturated != 2 {
		t.Errorf("%d episodes are saturated", c.Saturated)
	}
	must(0, os.Truncate(path, chunkSize/2))
	wantCatalog(t, dir, 0)
}

func goldenIndex() (*index, stamp) {
	x := newIndex(newRanges(testHeader().Spec.Action))
	for i := range 6 {
		x.addStep(testStep(i), int64(i), 0)
	}
	x.marks = []msgs.Mark{testMark}
	return x, stamp{Version: indexVersion, Size: 5, File: [2]uint32{6, 7}, Bounds: 8}
}

func TestTheIndexChangesOnlyWithItsVersion(t *testing.T) {
	const golden = "testdata/v2.index"
	x, of := goldenIndex()
	if *update {
		parsetest.Write(t, golden, x.encode(of))
	}
	if !bytes.Equal(x.encode(of), must(os.ReadFile(golden))) {
		t.Error("the same steps give another index: raise indexVersion, so that stored ones are made again")
	}
}

// FuzzIndex holds that an index with a right checksum is refused, or can be listed.
func FuzzIndex(f *testing.F) {
	x, of := goldenIndex()
	head, whole := appendFixed([]byte(indexMagic), of), x.encode(of)
	parsetest.Seed(f, 100, whole[len(head):len(whole)-crc32.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		data, read, info := slices.Concat(head, body), newIndex(x.action), newInfo(testHeader())
		if !read.decode(appendFixed(data, crc32.ChecksumIEEE(data)), of) {
			return
		}
		for _, p := range read.pieces {
			info.List = append(info.List, p.Episode)
		}
		if info.conclude(testHeader(), newVerdicts()); len(must(info.Places("steps > 0"))) != len(read.pieces) {
			t.Errorf("it lists %+v", info.List)
		}
	})
}
