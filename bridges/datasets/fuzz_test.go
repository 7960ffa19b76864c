package datasets

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/stride-rl/stride/bridges/datasets/internal/npy"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/msgs"
)

// readAnything holds that data is refused as bad input, or gives steps that keep every promise.
func readAnything(t *testing.T, path string, options Options) {
	source, err := Open(t.Context(), path, options)
	if err == nil {
		spec, count, ended := source.Header().Spec, 0, true
		var last msgs.Step
		err = source.Read(func(s *msgs.Step) error {
			size := spec.Observation.Size()
			sizes := len(s.Observation) == size && len(s.Next) == size && len(s.Action) == spec.Action.Size()
			sizes = sizes && spec.Cameras.Check(s.Frames) == nil && spec.Cameras.Check(s.NextFrames) == nil
			misnumbered := count > 0 && ended == (s.Episode == last.Episode)
			if !sizes || !replaylog.Finite(s) || s.Terminated && s.Truncated || misnumbered {
				t.Errorf("%+v follows %+v", s, last)
			}
			if last, count, ended = *s, count+1, s.Terminated || s.Truncated; count > 1000 {
				ended = true
				return inputerr.Errorf("that will do")
			}
			return nil
		}, nil)
		if err == nil && !ended {
			t.Error("the last episode does not end")
		}
	}
	if err != nil && !inputerr.Is(err) {
		t.Error(err)
	}
}

// someOptions turns bits into the options that change how rows are divided.
func someOptions(bits uint8) Options {
	return Options{
		SkipInvalid: bits&1 > 0, MaxJump: float64(bits & 2), EpisodeLimit: int(bits & 4),
		Done:   []string{"", doneTimeout, doneTerminal, doneRewarded}[bits>>3&3],
		Reward: []string{"", "step + norm(previous(action))"}[bits>>5&1],
	}
}

func FuzzCSV(f *testing.F) {
	parsetest.Seed(f, 100, cleanCSV(), uint8(0))
	const everyRole = `t;obs.a[1];obs.a[0];next_obs.a[0];next_obs.a[1];act_x;done;success;takeover
0;1,5;2;3;4;5;0;0;1
0,1;4;3;;1;6;0;0;0
0,2;1;1;2;2;7;1;1;0
`
	parsetest.Seed(f, 100, everyRole, uint8(33))
	const sparse = "t,obs,act\ns,m,m\n0:00.0,[1 2],\n0:00.1,,3\n0:00.2,[4 5],\n0:00.3,,6\n0:00.4,[7 8],\n0:00.5,,9\n"
	parsetest.Seed(f, 100, sparse, uint8(0))
	path := filepath.Join(f.TempDir(), "data")
	f.Fuzz(func(t *testing.T, text string, bits uint8) {
		readAnything(t, parsetest.Write(t, path, text), someOptions(bits))
	})
}

// zipped makes an archive from names and contents in turn.
func zipped(comment string, members ...string) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for pair := range slices.Chunk(members, 2) {
		must(io.WriteString(must(archive.CreateHeader(&zip.FileHeader{Name: pair[0] + ".npy"})), pair[len(pair)-1]))
	}
	_ = archive.SetComment(comment)
	must(0, archive.Close())
	return out.Bytes()
}

func array(data string, shape ...int) string {
	return string(npy.Header{Type: "|u1", Shape: shape}.Append(nil)) + data
}

// FuzzNPZ zips its input itself, so that the checksums hold.
func FuzzNPZ(f *testing.F) {
	const between = "\xfe\xfe"
	stored := `{"stride_export":1,"spec":{"observation":[{"name":"o","shape":[2],"type":"float32"}],
		"action":[{"name":"a","shape":[1],"type":"float32","low":[0],"high":[9]}],"rate":5}}`
	members := []string{
		"obs", array("abcdefgh", 4, 2),
		"act", array("\x01\x02\x03", 3),
		"dones", array("\x00\x01\x00", 3),
		"rew", array("abc", 3, 1),
	}
	parsetest.Seed(f, 60, strings.Join(members, between), stored, uint8(0))
	path := filepath.Join(f.TempDir(), "data.npz")
	f.Fuzz(func(t *testing.T, members, comment string, bits uint8) {
		if len(members) < 1<<15 {
			archive := zipped(comment, strings.Split(members, between)...)
			readAnything(t, parsetest.Write(t, path, archive), someOptions(bits))
		}
	})
}

// leRobotSample returns a folder, and the paths of its description and its data.
func leRobotSample(t testing.TB) (dir, info, data string) {
	dir = t.TempDir()
	must(0, os.Mkdir(filepath.Join(dir, "meta"), 0o755))
	info = parsetest.Write(t, filepath.Join(dir, "meta/info.json"), `{
		"codebase_version":"v3.0","fps":30,"data_path":"{file_index}.parquet","features":{
		"obs":{"dtype":"float32","shape":[2],"names":{"motors":["a","b"]}},
		"action":{"dtype":"int64","shape":[1]},"done":{"dtype":"bool","shape":[1]}}}`)
	type frame struct {
		Observation []float32 `parquet:"obs,list"`
		Action      int64     `parquet:"action,dict,snappy"`
		Done        bool      `parquet:"done"`
	}
	data = filepath.Join(dir, "0.parquet")
	frames := []frame{{[]float32{0, 1}, 1, false}, {[]float32{2, 3}, 2, false}, {[]float32{4, 5}, 3, true}}
	must(0, parquet.WriteFile(data, frames))
	must(Open(t.Context(), dir, Options{}))
	return dir, info, data
}

func FuzzLeRobot(f *testing.F) {
	dir, info, data := leRobotSample(f)
	text, file := string(parsetest.Read(f, info)), parsetest.Read(f, data)
	parsetest.Seed(f, 150, file, text)
	f.Fuzz(func(t *testing.T, file []byte, text string) {
		parsetest.Write(t, info, text)
		parsetest.Write(t, data, file)
		parsetest.Within(t, 16*maxPage, func() { readAnything(t, dir, Options{}) })
	})
}

func FuzzMinariSpace(f *testing.F) {
	parsetest.Seed(f, 100, `{"type":"Dict","subspaces":{
		"a":{"type":"Tuple","subspaces":[{"type":"Box","low":[[-1,0]],"high":[[1,Infinity]]}]},
		"b":{"type":"Box","low":-2,"high":[2]}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		table := &table{columns: []column{{name: "actions/a/_index_0", shape: []int{2}}, {name: "actions/b"}}}
		table.applySpace("actions", plainJSON(text), maxGroups)
		for _, c := range table.columns {
			fields := msgs.Fields{{Name: c.name, Shape: c.shape, Type: msgs.Float32, Low: c.low, High: c.high}}
			if err := (msgs.Spec{Observation: fields, Action: fields}).Validate(); c.low != nil && err != nil {
				t.Error(err)
			}
		}
	})
}

// FuzzBag takes three bytes for each message: its topic, the time since the last one, and a value.
func FuzzBag(f *testing.F) {
	steps := strings.Repeat("\x00\x0a\x01\x01\x02\x01\x00\x08\x04\x01\x02\x00", 4)
	parsetest.Seed(f, 60, []byte("\x02\x00\x00"+steps+"\x00\x70\x02\x00\xf0\x02"))
	path := filepath.Join(f.TempDir(), "data")
	topics := []string{"/joint_states", "/command", "/reset"}
	payloads := []string{`{"name":["hip","knee"],"position":[0,%d]}`, "%d", "%d"}
	var messages []*rosmsg.Message
	for _, name := range []string{"sensor_msgs/JointState", "std_msgs/Float32", "std_msgs/Bool"} {
		messages = append(messages, must(rosmsg.Builtin(rosmsg.ROS2, name)).New())
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		var file bytes.Buffer
		w, now := mcap.NewWriter(&file, mcap.Header{}, 1<<10), time.Hour
		for i, m := range messages {
			id, definition := uint16(i), []byte(m.Type.Definition())
			must(0, w.Write(&mcap.Schema{ID: id + 1, Name: m.Type.Name, Encoding: "ros2msg", Data: definition}))
			must(0, w.Write(&mcap.Channel{ID: id, SchemaID: id + 1, Topic: topics[i], MessageEncoding: "cdr"}))
		}
		for ; len(script) >= 3; script = script[3:] {
			i := script[0] % 3
			now += time.Duration(int8(script[1])) * 10 * time.Millisecond
			_ = messages[i].DecodeJSON(fmt.Appendf(nil, payloads[i], script[2]))
			data := must(messages[i].AppendCDR(nil))
			must(0, w.Write(&mcap.Message{ChannelID: uint16(i), LogTime: uint64(now), Data: data}))
		}
		must(0, w.Close())
		readAnything(t, parsetest.Write(t, path, file.Bytes()), Options{Robot: "testdata/arm.toml"})
	})
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	refuses := func(path, want string) {
		t.Helper()
		parsetest.Refuses(t, want, 8*parsetest.MiB, func() error { return readAll(t, path, Options{}) })
	}
	var wide, many []string
	for i := range maxArrays + 1 {
		if many = append(many, fmt.Sprint("obs_", i), array("", 0)); i < 100 {
			wide = append(wide, fmt.Sprint("act_", i), array("", 1, maxWidth))
		}
	}
	obs, act := array("abc", 3), array("abc", 3)
	for want, members := range map[string][]string{
		"the limit is 1048576":     append(wide, "obs", obs),
		"the limit for an .npz":    many,
		"cut short":                {"obs", array("", 1<<40), "act", array("", 1<<40)},
		`two arrays named "obs"`:   {"obs", obs, "act", act, "obs", array("abcdef", 3, 2)},
		"rewards has 4 rows, but ": {"obs", array("abcd", 4), "act", act, "rewards", array("abcd", 4)},
	} {
		refuses(parsetest.Write(t, filepath.Join(t.TempDir(), "data.npz"), zipped("", members...)), want)
	}

	dir, info, data := leRobotSample(t)
	whole := parsetest.Read(t, data)
	footer := func(text string) []byte {
		return append(binary.LittleEndian.AppendUint32([]byte("PAR1"+text), uint32(len(text))), "PAR1"...)
	}
	for _, c := range []struct {
		want string
		file []byte
	}{
		{"makes no sense", footer("\x15\x02\x19\xfc\xff\xff\xff\xff\x07")}, // a schema of 2^31 columns
		{"makes no sense", footer(strings.Repeat("\x1c", 1<<20))},
		// the first page's size
		{"the limit is 268435456", slices.Concat(whole[:7], []byte("\xfe\xff\xff\xff\x0f"), whole[12:])},
	} {
		parsetest.Write(t, data, c.file)
		refuses(dir, c.want)
	}
	parsetest.Pad(t, info, 1<<30)
	refuses(dir, "larger than the limit")
}
