package launch

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/suggest"
	"github.com/stride-rl/stride/internal/tomlfile"
	"github.com/stride-rl/stride/launch/examples"
)

const examplesDir = "launch/examples/"

// source is a launch file on disk, or one of the embedded examples.
type source struct {
	path     string
	embedded bool
}

// find looks for a file in dir. Failing that, "quickstart" and "launch/examples/quickstart.toml"
// both name an embedded example.
func find(dir, name string) (source, error) {
	onDisk := name
	if !filepath.IsAbs(name) {
		onDisk = filepath.Join(dir, name)
	}
	info, statErr := os.Stat(onDisk)
	if statErr == nil && !info.IsDir() {
		return source{path: onDisk}, nil
	}
	example, inExamples := strings.CutPrefix(filepath.ToSlash(onDisk), examplesDir)
	bare := !strings.ContainsAny(name, "./")
	if bare {
		example = name + ".toml"
	}
	if _, err := fs.Stat(examples.Files, example); err == nil && (bare || inExamples) {
		return source{examplesDir + example, true}, nil
	}
	if statErr != nil && (bare || inExamples) {
		return source{}, inputerr.Errorf("there is no file or example %q%s", name, suggest.Hint(strings.TrimSuffix(example, ".toml"), examples.Names()))
	}
	return source{path: onDisk}, nil // reading it gives the error
}

func (s source) parse() (*tomlfile.File, error) {
	var file *tomlfile.File
	var err error
	if s.embedded {
		text, _ := fs.ReadFile(examples.Files, path.Base(s.path)) // find has seen it
		file, err = tomlfile.Parse(s.path, text)
	} else {
		file, err = tomlfile.Open(s.path)
	}
	if err != nil {
		return nil, err
	}
	return file, file.CheckVersion(Version)
}

// identity is the same for all names of one file.
func (s source) identity() string {
	if real, err := filepath.EvalSymlinks(absolute(s.path)); err == nil {
		return real
	}
	return s.path
}

func absolute(name string) string {
	if full, err := filepath.Abs(name); err == nil {
		return full
	}
	return name
}
