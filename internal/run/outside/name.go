package outside

import (
	"encoding/json"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

// Name is an outside policy as a user names it: a path, perhaps with keys, as in "walk.onnx?action_scale=0.25".
type Name struct {
	text, kind   string
	path, symbol string         // the symbol is a function or a class in a Python file
	common       map[string]any // the keys that every kind has
	own          map[string]json.RawMessage
}

// keys say how a policy meets the robot. The user gives them, or else the policy's file does.
type keys struct {
	Observation       []string      `toml:"observation"`
	ObservationOffset []float64     `toml:"observation_offset"`
	ObservationScale  []float64     `toml:"observation_scale"`
	Joints            []string      `toml:"joints"`
	ActionOffset      []float64     `toml:"action_offset"`
	ActionScale       []float64     `toml:"action_scale"`
	Cameras           []string      `toml:"cameras"`
	Rate              float64       `toml:"rate" min:"0"`
	Replan            int           `toml:"replan" min:"0"`
	Timeout           time.Duration `toml:"timeout" above:"0"`
}

const defaultTimeout = 30 * time.Second

var (
	kinds        = map[string]string{".py": "python", ".onnx": "onnx", ".zip": "sb3"}
	pythonSymbol = regexp.MustCompile(`(?i)^(.+\.py):([^/:]*)$`)
	// checkpointsIn lists where a LeRobot checkpoint lies in its own folder, its step's and its run's.
	checkpointsIn = []string{".", "pretrained_model", "checkpoints/last/pretrained_model"}
)

// Is reports whether a text names an outside policy. Nothing that a file holds can make it one.
func Is(text string) bool {
	n, _ := locate(text)
	return n.kind != ""
}

func locate(text string) (n Name, query string) {
	n = Name{text: text, path: text}
	if !ondisk.Exists(text) {
		n.path, query, _ = strings.Cut(text, "?")
	}
	if parts := pythonSymbol.FindStringSubmatch(n.path); parts != nil {
		n.path, n.symbol = parts[1], parts[2]
	}
	if info, err := os.Stat(n.path); err != nil || !info.IsDir() {
		if n.kind = kinds[strings.ToLower(filepath.Ext(n.path))]; n.kind != "" && isSafetensors(n.path) {
			n.kind = ""
		}
	} else if !ondisk.Exists(runfolder.Policy(n.path)) {
		for _, inner := range checkpointsIn {
			dir := filepath.Join(n.path, inner)
			config, weights := filepath.Join(dir, "config.json"), filepath.Join(dir, "model.safetensors")
			if ondisk.Exists(config) && ondisk.Exists(weights) {
				n.kind, n.path = "lerobot", dir
				break
			}
		}
	}
	return n, query
}

// isSafetensors tells a policy of Stride's, which may have been saved under any name, by its header's length.
func isSafetensors(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var start [9]byte
	_, err = io.ReadFull(file, start[:])
	return err == nil && string(start[4:]) == "\x00\x00\x00\x00{"
}

// Parse checks what it can of a text for which Is holds, and runs nothing.
func Parse(text string) (Name, error) {
	n, query := locate(text)
	if _, err := os.Stat(n.path); err != nil {
		return n, inputerr.Errorf("cannot load the policy: %w", err)
	}
	object, err := python.Keywords(query)
	if err == nil {
		err = json.Unmarshal(object, &n.own)
	}
	n.common = map[string]any{}
	for _, key := range tomlfile.Keys(&keys{}) {
		if raw, given := n.own[key]; given {
			var value any
			_ = json.Unmarshal(raw, &value) // Keywords has just written it
			n.common[key] = value
			delete(n.own, key)
		}
	}
	if err == nil {
		_, err = n.settle(nil)
	}
	if err != nil {
		return n, inputerr.Errorf("%s: %v", text, err) //nolint:errorlint // these keys are not a launch file's
	}
	return n, nil
}

func (n Name) String() string { return n.text }

// Cannot is the error for what only Stride's own policies can do.
func Cannot(text, what string) error {
	return inputerr.Errorf("the outside policy %s cannot %s; `stride distill` makes one that can", text, what)
}

// settle lays the user's keys over those that the policy's file declares.
func (n Name) settle(declared map[string]any) (keys, error) {
	values := map[string]any{}
	maps.Copy(values, declared)
	maps.Copy(values, n.common)
	for key, value := range values {
		if number, lone := value.(float64); lone && !slices.Contains([]string{"rate", "replan", "timeout"}, key) {
			values[key] = []any{number}
		}
	}
	k := keys{Timeout: defaultTimeout}
	if err := tomlfile.Apply(values, &k); err != nil {
		return k, err
	}
	return k, tomlfile.Check(k)
}
