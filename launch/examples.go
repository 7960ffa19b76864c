package launch

import (
	"embed"
	"io/fs"
	"path"
	"strings"
)

// exampleFiles lets the examples run from any folder.
//
//go:embed examples/*.toml
var exampleFiles embed.FS

// Example is a launch file that is built in, and that [Load] finds by its name.
type Example struct{ Name, Summary string }

// Examples lists the built-in launch files.
func Examples() []Example {
	var examples []Example
	for _, name := range exampleNames() {
		text, _ := readExample(name + ".toml") // it has just been listed
		first, _, _ := strings.Cut(string(text), "\n")
		examples = append(examples, Example{name, strings.TrimPrefix(first, "# ")})
	}
	return examples
}

func exampleNames() []string {
	names, _ := fs.Glob(exampleFiles, "examples/*.toml") // the pattern is valid
	for i, name := range names {
		names[i] = strings.TrimSuffix(path.Base(name), ".toml")
	}
	return names
}

func readExample(file string) ([]byte, error) { return exampleFiles.ReadFile("examples/" + file) }
