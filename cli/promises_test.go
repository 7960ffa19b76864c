package cli

import (
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/safetensors"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim/builtin"
	"github.com/stride-rl/stride/sim/tasks"
)

var update = flag.Bool("update", false, "rewrite the lists in api/, and the manual's tables of keys")

// TestPromises holds every name that users can depend on against the lists in api/, one to a line.
func TestPromises(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds every package and every method")
	}
	for name, list := range map[string]func(*testing.T) []string{
		"go":       goAPI,
		"commands": commandLine,
		"graph":    graphNamesAndKeys,
		"files":    fileKeys,
		"methods":  methodKeysAndWeights,
	} {
		t.Run(name, func(t *testing.T) {
			file, now := "../api/"+name+".txt", slices.Compact(slices.Sorted(slices.Values(list(t))))
			if *update {
				must(t, os.WriteFile(file, []byte(strings.Join(now, "\n")+"\n"), 0o644))
			}
			text, err := os.ReadFile(file)
			must(t, err)
			promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
			if gone := without(promised, now); gone != "" {
				t.Errorf("these promises are broken; keep the old names working:\n%s", gone)
			}
			if added := without(now, promised); added != "" {
				t.Errorf("these are new; if they are meant as promises, "+
					"run `go test ./cli -run Promises -update`:\n%s", added)
			}
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func without(lines, others []string) string {
	inOthers := func(line string) bool { return slices.Contains(others, line) }
	return strings.Join(slices.DeleteFunc(slices.Clone(lines), inOthers), "\n")
}

func commandLine(t *testing.T) (lines []string) {
	root := testParser().Model.Node
	for _, command := range append(everyCommand(root), root) {
		words := commandWords(command)
		lines = append(lines, words)
		for _, alias := range command.Aliases {
			lines = append(lines, words+" has the alias "+alias)
		}
		for i, arg := range command.Positional {
			lines = append(lines, fmt.Sprintf("%s argument %d: %s", words, i+1, arg.Summary()))
		}
		for _, f := range command.Flags {
			line := fmt.Sprintf("%s --%s %s", words, f.Name, kindOf(f.Target.Type()))
			if f.Required {
				line += ", required"
			}
			if lines = append(lines, line); f.Short != 0 {
				lines = append(lines, fmt.Sprintf("%s -%c is --%s", words, f.Short, f.Name))
			}
		}
	}
	for _, found := range inSource(t, `"(STRIDE_[A-Z0-9_]+)"`) {
		lines = append(lines, "variable "+found.groups[0])
	}
	return lines
}

// kindOf names a type as a user meets it, so that renaming it in Go changes nothing.
func kindOf(t reflect.Type) string {
	switch {
	case t == nil:
		return "any"
	case t.Kind() == reflect.Pointer:
		return kindOf(t.Elem())
	case t.Kind() == reflect.Slice:
		return "list of " + kindOf(t.Elem())
	case t.PkgPath() == "time":
		return "duration"
	}
	return strings.TrimRight(t.Kind().String(), "123468")
}

func graphNamesAndKeys(t *testing.T) (lines []string) {
	for _, kind := range nodes.Types() {
		lines = append(lines, "node "+kind.Name)
		for _, key := range tomlfile.Keys(kind.NewConfig()) {
			lines = append(lines, "node "+kind.Name+" key "+key)
		}
	}
	for _, found := range inSource(t, `\b(Topic|Service|Param)\[(.+?)\]\{\s*Name:\s*"([^"]+)"`) {
		sort, of, name := strings.ToLower(found.groups[0]), found.groups[1], found.groups[2]
		if sort == "service" && strings.Contains(found.dir, "internal") {
			continue // only Go code that can import it can call it
		}
		if sort == "param" {
			name = path.Base(found.dir) + "/" + name
		}
		lines = append(lines, sort+" "+name+": "+of)
	}
	for _, task := range tasks.All() {
		lines = append(lines, "task "+task.Name)
	}
	for _, example := range launch.Examples() {
		args, err := launch.Args(example.Name)
		must(t, err)
		for _, arg := range args {
			lines = append(lines, "example "+example.Name+" "+arg.Name+":=")
		}
	}
	return lines
}

// fileKeys lists the keys that are read into structs which the Go API does not show.
func fileKeys(t *testing.T) (lines []string) {
	formats := map[string]string{
		"toml launch":                    "launch file",
		"toml internal/robot":            "robot file",
		"toml internal/robot/camera":     "robot file",
		"toml internal/network/broker":   "robot file",
		"toml bridges/servo":             "robot file",
		"toml sim/mujoco":                "task file",
		"toml calibration":               "calibration file",
		"toml nodes/teleop":              "teleop node",
		"toml internal/robot/cartesian":  "[tool] table",
		"json internal/run/runfolder":    "run folder",
		"json nodes/critic":              "run folder",
		"json policies/methods":          "run folder",
		"json cli":                       "--json",
		"json internal/replay/replaylog": "--json",
		"json internal/commands/bench":   "--json",
		"json cli/internal/distill":      "--json",
	}
	for _, found := range inSource(t, `\b(toml|json):"(\w+)`) {
		if format := formats[found.groups[0]+" "+found.dir]; format != "" {
			lines = append(lines, format+": "+found.groups[1])
		}
	}
	return lines
}

// methodKeysAndWeights catches a renamed weight, which would leave users' policies and checkpoints unreadable.
func methodKeysAndWeights(t *testing.T) (lines []string) {
	env, err := builtin.Detour().New()
	must(t, err)
	for _, m := range methods.All() {
		settings := map[string]any{}
		for _, key := range m.Keys() {
			lines = append(lines, fmt.Sprintf("%s key %s %s", m.Name, key.Name, kindOf(reflect.TypeOf(key.Default))))
			if small, found := map[string]int{"hidden": 4, "batch": 4, "rollout": 2, "envs": 2}[key.Name]; found {
				settings[key.Name] = small
			}
		}
		l, err := methods.NewLearner(methods.Setup{Method: m.Name, Settings: settings, Spec: env.Spec()})
		must(t, err)
		must(t, l.GoOnline())
		tensors, err := safetensors.Decode[nn.Tensor](l.Checkpoint(), func(map[string]string) error { return nil })
		must(t, err)
		lines = append(lines, m.Name+" sampler "+l.Policy().Design.Sampler.Kind())
		l.Close()

		folders := map[string][]string{}
		for _, name := range slices.Sorted(maps.Keys(tensors)) {
			if !strings.HasPrefix(name, "adam/") { // these follow the others' names
				folders[path.Dir(name)] = append(folders[path.Dir(name)], path.Base(name))
			}
		}
		for folder, names := range folders {
			lines = append(lines, fmt.Sprintf("%s weights %s/{%s}", m.Name, folder, strings.Join(names, ",")))
		}
	}
	return lines
}

type match struct {
	dir    string
	groups []string
}

// inSource finds a pattern in the Go files that the stride command is built from.
func inSource(t *testing.T, pattern string) (found []match) {
	expression, root := regexp.MustCompile(pattern), os.DirFS("..")
	for _, p := range listPackages(t, "./cmd/stride") {
		dir, ours := strings.CutPrefix(p.ImportPath, module+"/")
		if !ours {
			continue
		}
		for _, name := range slices.Concat(p.GoFiles, p.IgnoredGoFiles) {
			if strings.HasSuffix(name, "_test.go") {
				continue
			}
			text, err := fs.ReadFile(root, path.Join(dir, name))
			must(t, err)
			for _, groups := range expression.FindAllStringSubmatch(string(text), -1) {
				found = append(found, match{dir, groups[1:]})
			}
		}
	}
	return found
}
