// Package examples embeds the example launch files, so that they run from any folder.
package examples

import (
	"embed"
	"io/fs"
	"strings"
)

// Files holds the examples, each as NAME.toml.
//
//go:embed *.toml
var Files embed.FS

// Names lists the examples.
func Names() []string {
	names, _ := fs.Glob(Files, "*.toml") // the pattern is valid
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

// Summary returns the comment on an example's first line.
func Summary(name string) string {
	text, _ := Files.ReadFile(name + ".toml")
	first, _, _ := strings.Cut(string(text), "\n")
	return strings.TrimPrefix(first, "# ")
}
