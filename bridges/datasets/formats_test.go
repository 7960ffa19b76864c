package datasets

import (
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/native/hdf5"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// describe checks that each step is a true one of testdata/write.py. It returns each episode's
// length, with T or t for terminated or truncated and ! for a success, and then the reward sum.
func describe(t *testing.T, source Source) string {
	t.Helper()
	var text strings.Builder
	var episode uint64
	var length uint32
	var rewards float32
	var success string
	err := source.Read(func(s *msgs.Step) error {
		o := s.Observation
		rightAction := math.Abs(float64(s.Action[0]-o[1]/10)) <= 1e-6
		rightNext := s.Terminated || s.Next[0] == o[0] && s.Next[1] == o[1]+1
		if !rightAction || !rightNext || s.Terminated && s.Truncated {
			return fmt.Errorf("a false step: %+v", s)
		}
		if length > 0 && s.Episode != episode || s.Sequence != length {
			return fmt.Errorf("a misnumbered step: %+v", s)
		}
		if episode, length, rewards = s.Episode, length+1, rewards+s.Reward; s.Success {
			success = "!"
		}
		if s.Terminated || s.Truncated {
			fmt.Fprintf(&text, "%d%s%s ", length, map[bool]string{true: "T", false: "t"}[s.Terminated], success)
			length, success = 0, ""
		}
		return nil
	}, nil)
	if err != nil {
		t.Error(err)
	}
	if source.Header().NoRewards {
		return text.String() + "none"
	}
	return text.String() + fmt.Sprint(rewards)
}

func describeSpec(h Header) string {
	low, high := h.Spec.Action.Bounds()
	return fmt.Sprint(h.Spec.Observation.Labels(), h.Spec.Action.Labels(), low, high, " ", h.Spec.Rate, " ", h.Task)
}

// readAll opens data and reads it through.
func readAll(t *testing.T, path string, options Options) error {
	source, err := Open(t.Context(), path, options)
	if err != nil {
		return err
	}
	return source.Read(func(*msgs.Step) error { return nil }, nil)
}

func wantInputError(t *testing.T, err error, text string) {
	t.Helper()
	if !inputerr.Is(err) || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want bad input with %q", err, text)
	}
}

func TestFormats(t *testing.T) {
	python := testpeer.Python(t, "h5py", "minari", "pyarrow", "rosbags")
	if _, err := hdf5.Load(); err != nil {
		testpeer.Missing(t, "%v", err)
	}
	dir := t.TempDir()
	testpeer.Output(t, python, "testdata/write.py", dir)
	t.Run("read", func(t *testing.T) { testReading(t, dir) })
	t.Run("play", func(t *testing.T) { testPlayData(t, filepath.Join(dir, "play.npz")) })
	t.Run("refused", func(t *testing.T) { testRefusals(t, dir) })
	t.Run("damaged", func(t *testing.T) { testDamage(t, dir) })
}

func testReading(t *testing.T, dir string) {
	arm := Options{Robot: "testdata/arm.toml"}
	relabelled := Options{
		Episodes: "0,2-9",
		Success:  "observation[1] == 5",
		Reward:   "10*success + observation[1] - previous(observation)[1]",
	}
	renamed := Options{Rename: []string{".pos=", "state=position"}}
	for _, c := range []struct {
		path             string
		options          Options
		steps, spec, log string
	}{
		{
			"d4rl.hdf5", Options{}, "4T 3t 5t 31",
			"[observation[0] observation[1]] [action] [0] [0.4] 0", "left out: infos/qpos, metadata",
		},
		{"d4rl.hdf5", relabelled, "4T 5t! 19", "", ""},
		{"d4rl-no-next.hdf5", Options{}, "4T 2t 4t 23", "[0] [0.3]", "last row of 2 episodes"},
		{"d4rl-old.hdf5", Options{MaxJump: 1.5}, "4T 2t 4t 23", "", ""},
		{"d4rl-old.hdf5", Options{EpisodeLimit: 4, MaxJump: 1.5}, "3t 2t 3t 15", "", ""},
		{"plain.npz", Options{Rate: 50}, "4T 3t 5t 31", "[0.4] 50", "frames (images), notes (not numbers)"},
		{"dones.npz", Options{}, "4t 3t 5t 31", "", "3 episodes end with a done flag"},
		{"dones.npz", Options{Done: "terminal"}, "4T 3T 5T 31", "", ""},
		{"masks.npz", Options{}, "4T 3t 5t 31", "", ""},
		{"bare.npz", Options{}, "4t 3t 5t 31", "[0.4] 30", ""},
		{"folders", Options{}, "4t 3t 5t none", "[0.4] 15", "take_10/trajectory.h5"},
		{"texts", Options{}, "3t 2t 4t none", "[0.3] 10", "reading 3 files"},
		{"nan.npz", Options{SkipInvalid: true}, "4T 3t 4t 26", "", "left out 1 steps"},
		{"ogbench.npz", Options{}, "4t 3t 5t none", "[0] [0.4]", "OGBench"},
		{
			"robomimic.hdf5", Options{}, "4T! 3t 5t 2",
			"[object robot0_eef_pos] [action] [0] [0.4] 20 Lift", "obs/agentview_image (images)",
		},
		{"robomimic.hdf5", Options{Observation: []string{"object", "obs/robot*"}}, "4T! 3t 5t 2", "", ""},
		{"robomimic.hdf5", Options{Observation: []string{"states"}}, "4T! 2t 4t 2", "", ""},
		{"starts.npz", Options{}, "3t 2t 4t 19", "", ""},
		{"start-rows.npz", Options{}, "3t 2t 4t 19", "", ""},
		{"lengths.npz", Options{}, "3t 2t! 4t 19", "", ""},
		{"last-rows.npz", Options{Done: "terminal"}, "4T 3T 5T 31", "", ""},
		{"unmarked.npz", Options{}, "5t none", "", "its 5 steps are one episode"},
		{"diffusion.h5", Options{}, "3t 2t 4t none", "", ""},
		{"maniskill.h5", Options{}, "4T! 3t 5t none", "", "1 flags that would end an episode are passed over"},
		{"isaac.hdf5", Options{}, "4T! 2t 5T! none", "", ""},
		{"aloha", Options{}, "3t 2t 4t! none", "[qpos[0] qpos[1]] [action]", "images/top (images)"},
		{"archives", Options{}, "4T! 3t 5t none", "", "reading 3 files"},
		{"play.npz", Options{}, "4T! 3t 5t! -9", "", "pass through the goal"},
		{"lerobot3", Options{Rate: 30.5}, "4T! 2t 4t 23", "30.5 Kneel.", ""},
		{"minari/test-v0", Options{}, "4T 3t 5t! 31", "[a b] [action] [-2] [2]", "Minari"},
		{
			"lerobot2", Options{}, "4T! 2t 4t 23",
			"[state.hip.pos state.knee.pos] [action] [0] [0.3] 30 Bend the knee.", "observation.images.top (video)",
		},
		{"lerobot3", renamed, "4T! 2t 4t 23", "[position.hip position.knee]", "v3.0"},
		{"ros1.bag", arm, "4T 3t 5t 31", "[position.hip position.knee] [speed] [-1] [1] 10 arm", "gap in the messages"},
		{"split", arm, "4T 3t 5t 31", "", ""},
		{"bags", arm, "4T 3t 5t 31", "", ""},
		{"bags/take_10", arm, "5t 15", "", "the bag's 5 steps are one"},
		{"ros2-mcap", arm, "4T 3t 5t 31", "", ""},
		{"ros2-sqlite", arm, "4T 3t 5t 31", "", ""},
	} {
		var log strings.Builder
		c.options.Log = slog.New(slog.NewTextHandler(&log, nil))
		source, err := Open(t.Context(), filepath.Join(dir, c.path), c.options)
		if err != nil {
			t.Errorf("%s: %v", c.path, err)
			continue
		}
		steps, spec := describe(t, source), describeSpec(source.Header())
		if steps != c.steps || !strings.Contains(spec, c.spec) || !strings.Contains(log.String(), c.log) {
			const format = "%s gave %q and %q, want %q and %q, and %q in\n%s"
			t.Errorf(format, c.path, steps, spec, c.steps, c.spec, c.log, &log)
		}
	}
}

// Play data keeps its goals through replay and through each export.
func testPlayData(t *testing.T, path string) {
	dir := t.TempDir()
	replay, npz, leRobot := filepath.Join(dir, "replay"), filepath.Join(dir, "out.npz"), filepath.Join(dir, "lerobot")
	must(0, Import(must(Open(t.Context(), path, Options{Rate: 10})), replay))
	imported := must(Open(t.Context(), replay, Options{}))
	must(0, Export(imported, npz, "npz"))
	must(0, Export(imported, leRobot, "lerobot"))
	for _, path := range []string{replay, npz, leRobot} {
		source, goals := must(Open(t.Context(), path, Options{})), ""
		must(0, source.Read(func(s *msgs.Step) error {
			if s.Success {
				goals += fmt.Sprint(s.Observation)
			}
			return nil
		}, nil))
		if got := describe(t, source); got != "4T! 3t 5t! -9" || goals != "[0 1][0 3][2 1]" {
			t.Errorf("%s has the episodes %q, and goals at %s", path, got, goals)
		}
		if !source.Header().GoalIsTerminal {
			t.Errorf("%s would bootstrap from the goal", path)
		}
	}
}

func testRefusals(t *testing.T, dir string) {
	for _, c := range []struct {
		path    string
		options Options
		want    string
	}{
		{"short.npz", Options{}, "rewards has 5 rows, but actions has 12"},
		{"nan.npz", Options{}, `nan.npz: row 11: "rewards" is empty or NaN`},
		{"unwritten.hdf5", Options{}, "actions: it has room for 1000000000000 rows"},
		{"circular.hdf5", Options{}, "more than the limit of 1024 arrays"},
		{"lzf.hdf5", Options{}, "lzf"},
		{"bad-ends.npz", Options{}, "episode_ends: its episodes have 10 rows, but the actions have 12"},
		{"wide.npz", Options{}, "obs_b (over the limit of 1048576 numbers in a row)"},
		{"lerobot3", Options{Rate: 50}, "--rate is 50 Hz, but the data is at 30 Hz"},
		{"bare.npz", Options{Rate: 50}, "--rate is 50 Hz, but the data is at 30 Hz"},
		{"plain.npz", Options{Observation: []string{"frames"}}, "cannot take frames (images)"},
		{"plain.npz", Options{Action: []string{"actoins"}}, `did you mean "actions"`},
		{"plain.npz", Options{Reward: "observation"}, "gives 2 numbers"},
		{"plain.npz", Options{Reward: "1/observation[0]"}, "step 0 of episode 0"},
		{"plain.npz", Options{Success: "reward"}, "must be a condition"},
		{"plain.npz", Options{Episodes: "3-1"}, "--episodes"},
		{"plain.npz", Options{Robot: "testdata/arm.toml"}, "for ROS bags"},
		{"ros1.bag", Options{}, "/joint_states (sensor_msgs/JointState)"},
		{"ros2-mcap", Options{Robot: "testdata/turtle.toml"}, "nothing has come on /turtle1/pose"},
		{"lerobot2/data/chunk-000/episode_000000.parquet", Options{}, "name the LeRobot folder"},
		{"lerobot2/meta", Options{}, "nor any other data"},
		{"lerobot2/meta/info.json", Options{}, "is not replay, LeRobot"},
		{".", Options{}, "is a folder; name a file"},
		{"missing", Options{}, "no such file"},
	} {
		if c.path == "." {
			must(0, os.Rename(filepath.Join(dir, "ros1.bag"), filepath.Join(dir, "ros1")))
		}
		wantInputError(t, readAll(t, filepath.Join(dir, c.path), c.options), c.want)
	}
}

// Damage must never cause a panic, and a cut must never go unnoticed.
func testDamage(t *testing.T, dir string) {
	random, arm := rand.New(rand.NewPCG(1, 1)), Options{Robot: "testdata/arm.toml"}
	for _, c := range []struct {
		data, file string
		options    Options
		flips      int
	}{
		{"plain.npz", "", Options{}, 40}, {"dones.npz", "", Options{}, 40}, {"d4rl.hdf5", "", Options{}, 0},
		{"lerobot3", "data/chunk-000/file-001.parquet", Options{}, 40},
		{"ros1", "", arm, 40}, {"ros2-sqlite", "ros2-sqlite.db3", arm, 10},
	} {
		path := filepath.Join(dir, c.data, c.file)
		good := must(os.ReadFile(path))
		for range c.flips {
			at := random.IntN(len(good))
			good[at] ^= 0x10
			must(0, os.WriteFile(path, good, 0o644))
			if err := readAll(t, filepath.Join(dir, c.data), c.options); err != nil && !inputerr.Is(err) {
				t.Errorf("%s damaged at %d: %v", path, at, err)
			}
			good[at] ^= 0x10
		}
		must(0, os.WriteFile(path, good[:len(good)/3], 0o644))
		wantInputError(t, readAll(t, filepath.Join(dir, c.data), c.options), c.data)
	}
}
