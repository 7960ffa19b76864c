package serve

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
)

func raw(head string, data ...byte) []byte {
	prefix := order.AppendUint32(order.AppendUint32(nil, uint32(len(head))), uint32(len(data)))
	return slices.Concat(prefix, []byte(head), data)
}

func ask(call string, args any, given ...array) []byte {
	text, _ := json.Marshal(args)
	data, _ := encode(request{Version, call, text, given}, given)
	return data
}

// converse returns the replies to some requests.
func converse(t *testing.T, requests ...[]byte) (replies []reply, err error) {
	t.Helper()
	var out bytes.Buffer
	in := bytes.NewReader(slices.Concat(requests...))
	err = Serve(t.Context(), in, &out, Options{Log: slog.New(slog.DiscardHandler)})
	for out.Len() > 0 {
		var r reply
		head, data, err := readMessage(&out)
		if err != nil || json.Unmarshal(head, &r) != nil || r.Arrays.fill(data) != nil {
			t.Fatalf("a reply is malformed: %q, %v", head, err)
		}
		if r.Error != nil && strings.HasPrefix(r.Error.Message, "panic") {
			t.Fatal(r.Error.Message)
		}
		replies = append(replies, r)
	}
	return replies, err
}

func TestABadRequestIsRefusedAndTheNextAnswered(t *testing.T) {
	const step = `{"version":1,"call":"step","arrays":[{"name":"action",`
	for want, bad := range map[string][]byte{
		"version 2 of the protocol": raw(`{"version":2,"call":[]}`),
		"does not say its version":  raw(`{"call":"reset"}`),
		"malformed":                 raw(`{"version":1`),
		"only reset, step and":      ask("open_task", taskArgs{Task: "detour"}),
		`unknown field "sead"`:      ask("reset", map[string]int{"sead": 1}),
		"unknown type":              raw(step + `"type":"object"}]}`),
		"impossible shape":          raw(step + `"type":"uint8","shape":[4294967296,4294967296]}]}`),
		"needs 4 bytes, but 1":      raw(step+`"type":"float32","shape":[1]}]}`, 0),
		"1 bytes belong to no":      raw(step+`"type":"uint8","shape":[1]}]}`, 0, 0),
		"must be float32":           ask("step", nil, newArray("action", []float64{0})),
	} {
		replies, err := converse(t, ask("open_task", taskArgs{Task: "pendulum"}), bad, ask("reset", nil))
		if err != nil || len(replies) != 3 || replies[1].Error == nil || replies[2].Arrays.find(observation) == nil {
			t.Errorf("%s: got %+v and %v", want, replies, err)
		} else if got := replies[1].Error.Message; !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestReplayHasATaskOnlyIfTheChosenEpisodesShareIt(t *testing.T) {
	dir, zero := t.TempDir(), []float32{0}
	fields := msgs.Fields{{Name: "a", Shape: []int{1}, Type: msgs.Float32, Low: []float32{-1}, High: []float32{1}}}
	w, err := replaylog.Create(dir, replaylog.Header{
		Spec:  msgs.Spec{Observation: fields, Action: fields},
		Task:  "pick",
		Tasks: map[replaylog.EpisodeID]string{{Episode: 1}: "push"},
	})
	if err != nil {
		t.Fatal(err)
	}
	for episode := range uint64(2) {
		err = errors.Join(err, w.Step(&msgs.Step{Episode: episode, Observation: zero, Action: zero, Next: zero}))
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	for where, want := range map[string]string{"": "", "episode == 0": "pick", "episode == 1": "push"} {
		// The second request keeps the client there, whose end would stop the reading.
		replies, err := converse(t, ask("read_replay", replayArgs{Path: dir, Where: where}), ask("close", nil))
		if about, _ := replies[0].Result.(map[string]any); err != nil || about["task"] != want {
			t.Errorf("where %q: got %+v and %v, want the task %q", where, replies[0], err, want)
		}
	}
}

func TestSizesAreLimitedAndNotTrusted(t *testing.T) {
	announce := func(head, data uint32) []byte { return order.AppendUint32(order.AppendUint32(nil, head), data) }
	for _, prefix := range [][]byte{announce(maxHead+1, 0), announce(0, maxData+1)} {
		parsetest.Refuses(t, "the limits are 16 MiB and 1024 MiB", parsetest.MiB, func() error {
			_, err := converse(t, prefix)
			return err
		})
	}
	parsetest.Refuses(t, io.ErrUnexpectedEOF.Error(), parsetest.MiB, func() error {
		_, _, err := readMessage(bytes.NewReader(announce(maxHead, maxData)))
		return err
	})
}

// FuzzRequests sends one request to a session that has something open, so that it can name no file.
func FuzzRequests(f *testing.F) {
	spec := msgs.Spec{
		Action:  msgs.Fields{{Name: "a", Shape: []int{1}, Type: msgs.Float32, Low: []float32{-1}, High: []float32{1}}},
		Cameras: msgs.Cameras{{Name: "top", Width: 1, Height: 1}},
	}
	flag := func(name string) array { return newArray(name, []bool{true}) }
	pixel := func(name string) array { return newArray(name, []byte{1, 2, 3}, 1, 1, 1, 3) }
	samples := [][]byte{
		ask("step", nil, newArray("action", []float32{0.5})),
		ask("act", nil, newArray(observation, make([]float32, 5)), newArray("camera/top", make([]byte, 96), 4, 8, 3)),
		ask("write", nil, newArray("action", []float32{0}, 1, 1), pixel("camera/top"), pixel("next_camera/top"),
			flag("terminated"), flag("truncated"), flag("success")),
	}
	for kind, sample := range samples {
		head, data, _ := readMessage(bytes.NewReader(sample))
		parsetest.Seed(f, 25, string(head), data, uint8(kind))
	}
	f.Fuzz(func(t *testing.T, head string, data []byte, kind uint8) {
		kind %= uint8(len(samples))
		opening := [][]byte{
			ask("open_task", taskArgs{Task: "pendulum"}),
			ask("open_policy", policyArgs{Path: "../../../policies/testdata/policy-v3.safetensors"}),
			ask("open_writer", writerArgs{Path: filepath.Join(t.TempDir(), "data"), Spec: spec, Source: "policy"}),
		}[kind]
		request := raw(head, data...)
		replies, err := converse(t, opening, ask("reset", nil), request)
		if err != nil || len(replies) != 3 || replies[0].Error != nil {
			t.Fatalf("got %+v and %v", replies, err)
		}
		if bytes.Equal(request, samples[kind]) && replies[2].Error != nil {
			t.Errorf("a sound request got %v", replies[2].Error)
		}
	})
}

func FuzzMessages(f *testing.F) {
	parsetest.Seed(f, 100, ask("step", nil, newArray("action", []float32{0.5, 1}), newArray("flag", []bool{true})))
	f.Fuzz(func(t *testing.T, stream []byte) {
		parsetest.Within(t, parsetest.MiB+200*uint64(len(stream)), func() {
			if head, data, err := readMessage(bytes.NewReader(stream)); err == nil {
				_, _ = parseRequest(head, data)
			}
		})
	})
}
