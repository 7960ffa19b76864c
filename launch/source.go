package launch

import (
	"cmp"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/runfolder"
)

const examplesDir = "launch/examples/"

// source is a launch file on disk, or one of the embedded examples.
type source struct {
	path     string
	embedded bool
	identity string // the same for all names of one file
}

// find looks for a file in dir. Failing that, "quickstart" and "launch/examples/quickstart.toml"
// both name an embedded example, and a run folder stands for its own launch file.
func find(dir, name string) (source, error) {
	onDisk := name
	if !filepath.IsAbs(name) {
		onDisk = filepath.Join(dir, name)
	}
	info, statErr := os.Stat(onDisk)
	if statErr == nil && !info.IsDir() {
		identity, _ := filepath.EvalSymlinks(absolute(onDisk))
		return source{path: onDisk, identity: cmp.Or(identity, onDisk)}, nil
	}
	example, inExamples := strings.CutPrefix(filepath.ToSlash(onDisk), examplesDir)
	bare := !strings.ContainsAny(name, "./")
	if bare {
		example = name + ".toml"
	}
	if _, err := readExample(example); err == nil && (bare || inExamples) {
		return source{examplesDir + example, true, example}, nil
	}
	if saved := filepath.Join(onDisk, runfolder.Launch); statErr == nil {
		if info, err := os.Stat(saved); err == nil && !info.IsDir() {
			return find("", saved)
		}
	}
	if statErr != nil && (bare || inExamples) {
		hint := suggest.Hint(strings.TrimSuffix(example, ".toml"), exampleNames())
		return source{}, inputerr.Errorf("there is no file or example %q%s", name, hint)
	}
	return source{path: onDisk}, nil // reading it gives the error
}

func (s source) parse() (*tomlfile.File, error) {
	var file *tomlfile.File
	var err error
	if s.embedded {
		text, _ := readExample(path.Base(s.path)) // find has seen it
		file, err = tomlfile.Parse(s.path, text)
	} else {
		file, err = tomlfile.Open(s.path)
	}
	if err != nil {
		return nil, err
	}
	return file, file.CheckVersion(formatVersion)
}

// isROS reports whether it is a ROS 1 XML launch file.
func (s source) isROS() bool {
	return slices.Contains([]string{".launch", ".xml"}, strings.ToLower(filepath.Ext(s.path)))
}

func absolute(name string) string {
	if full, err := filepath.Abs(name); err == nil {
		return full
	}
	return name
}
