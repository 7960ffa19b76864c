package rosbag

import (
	"cmp"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type decoded struct {
	Topic string
	Time  time.Duration
	Value any
}

func decodeAll(t *testing.T, path string) (all []decoded, unfinished bool) {
	bag := must(Open(t.Context(), path))
	messages := map[*Topic]*rosmsg.Message{}
	must(0, bag.Read(t.Context(), func(*Topic) bool { return true }, func(m Message) error {
		if messages[m.Topic] == nil {
			messages[m.Topic] = must(m.Topic.Type()).New()
		}
		must(0, m.Topic.Decode(messages[m.Topic], m.Data))
		d := decoded{Topic: m.Topic.Name, Time: m.Time}
		must(0, json.Unmarshal(messages[m.Topic].AppendJSON(nil), &d.Value))
		all = append(all, d)
		return nil
	}))
	if !slices.IsSortedFunc(all, func(a, b decoded) int { return cmp.Compare(a.Time, b.Time) }) {
		t.Errorf("%s is not read in time order", path)
	}
	return all, bag.Unfinished
}

// equal allows for a float32 being printed with fewer digits here than in Python.
func equal(a, b any) bool {
	switch a := a.(type) {
	case float64:
		b, ok := b.(float64)
		return ok && (a == b || a != math.Trunc(a) && float32(a) == float32(b))
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, equal)
	case map[string]any:
		b, ok := b.(map[string]any)
		for key := range a {
			ok = ok && equal(a[key], b[key])
		}
		return ok && len(a) == len(b)
	}
	return a == b
}

func compare(t *testing.T, python string, names ...string) {
	args := []string{"testdata/read.py"}
	for _, name := range names {
		args = append(args, testpeer.Data(t, name))
	}
	var bags [][]decoded
	must(0, json.Unmarshal(testpeer.Output(t, python, args...), &bags))
	for i, want := range bags {
		got, unfinished := decodeAll(t, args[i+1])
		if t.Logf("%s: %d messages", names[i], len(got)); len(got) != len(want) || unfinished {
			t.Fatalf("%s: %d messages, want %d; unfinished: %v", names[i], len(got), len(want), unfinished)
		}
		for _, all := range [][]decoded{got, want} {
			slices.SortStableFunc(all, func(a, b decoded) int {
				return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Topic, b.Topic))
			})
		}
		for j, w := range want {
			if g := got[j]; g.Topic != w.Topic || g.Time != w.Time || !equal(g.Value, w.Value) {
				t.Fatalf("%s: message %d is\n%v, want\n%v", names[i], j, g, w)
			}
		}
	}
}

func TestROS1BagsAgainstRosbag(t *testing.T) {
	const python = "/usr/bin/python3" // Debian's ROS packages are for the system's Python
	t.Setenv("STRIDE_PYTHON", python)
	bags := []string{
		"rosbag/example-bz2.bag",
		"rosbag/example-lz4.bag",
		"rosbag/example-unsorted-chunks.bag",
		"rosbag/no-messages.bag",
	}
	compare(t, testpeer.Python(t, "rosbag"), bags...)
}

func TestROS2BagsAgainstPython(t *testing.T) {
	bags := []string{"rosbag2/cdr_test_0.mcap", "rosbag2/talker-mcap/talker.mcap", "rosbag2/talker-sqlite3/talker.db3"}
	compare(t, testpeer.Python(t, "rosbags", "mcap_ros2"), bags...)
}

func TestACutBagGivesWhatIsWhole(t *testing.T) {
	whole := must(os.ReadFile(testpeer.Data(t, "rosbag/example-unsorted-chunks.bag")))
	path, counts := filepath.Join(t.TempDir(), "cut.bag"), []int{}
	for size := 4000; size < 4900; size += 7 {
		must(0, os.WriteFile(path, whole[:size], 0o644))
		all, unfinished := decodeAll(t, path)
		if counts = append(counts, len(all)); !unfinished && len(all) < 3 {
			t.Fatalf("a cut at %d went unnoticed", size)
		}
	}
	if !slices.IsSorted(counts) || len(slices.Compact(counts)) != 4 {
		t.Errorf("ever longer cuts gave %v messages", counts)
	}
}
