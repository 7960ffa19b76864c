package replaylog

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// replayFileOf writes a file around any Spec, step and mark, so that its checksums hold.
func replayFileOf(t testing.TB, path, spec string, step, mark []byte) string {
	var file bytes.Buffer
	w := mcap.NewWriter(&file, fileHeader, chunkSize)
	for _, record := range []mcap.Record{
		&mcap.Metadata{Name: metadataName, Metadata: map[string]string{"version": "1", "spec": spec}},
		&mcap.Channel{ID: stepChannel, Topic: stepTopic}, &mcap.Channel{ID: markChannel, Topic: markTopic},
		&mcap.Message{ChannelID: stepChannel, Data: step}, &mcap.Message{ChannelID: markChannel, Data: mark},
	} {
		must(0, w.Write(record))
	}
	must(0, w.Close())
	return parsetest.Write(t, path, file.Bytes())
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	path, spec := filepath.Join(t.TempDir(), "a.mcap"), string(must(json.Marshal(testHeader().Spec)))
	for want, spec := range map[string]string{
		"must hold 1 to 1048576": strings.Replace(spec, "[1]", "[4294967296,4294967296]", 1),
		"max depth":              strings.Repeat("[", 100_000),
	} {
		replayFileOf(t, path, spec, nil, nil)
		parsetest.Refuses(t, want, 2*parsetest.MiB, func() error {
			_, err := Open(path)
			return err
		})
	}
}

// FuzzFile holds that a file is refused as bad input, or can be summarised for people and programs.
func FuzzFile(f *testing.F) {
	codec, spec := must(NewCodec(testHeader().Spec)), string(must(json.Marshal(testHeader().Spec)))
	step, mark := must(codec.AppendStep(nil, testStep(1))), must(codec.AppendMark(nil, testMark))
	parsetest.Seed(f, 100, step, mark, spec)
	path := filepath.Join(f.TempDir(), "a.mcap")
	must(Summarise(must(Open(replayFileOf(f, path, spec, step, mark)))))
	f.Fuzz(func(t *testing.T, step, mark []byte, spec string) {
		var info *Info
		folder, err := Open(replayFileOf(t, path, spec, step, mark))
		if err == nil {
			info, err = Summarise(folder)
		}
		if err == nil {
			_, err = json.Marshal(info)
			err = errors.Join(err, info.Print(io.Discard), info.PrintEpisodes(io.Discard))
		}
		if err != nil && !inputerr.Is(err) {
			t.Error(err)
		}
	})
}

func FuzzEpisodes(f *testing.F) {
	parsetest.Seed(f, 30, "0-2, 7,18446744073709551615")
	f.Fuzz(func(t *testing.T, text string) {
		set, _ := ParseEpisodes(text)
		for _, ends := range set {
			if !set.Has(ends[0]) || !set.Has(ends[1]) {
				t.Errorf("%q lacks the ends of %v", text, ends)
			}
		}
	})
}
