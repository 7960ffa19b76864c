package tomlfile

import (
	"errors"
	"maps"
	"sync"
)

// Lines and limits come from go-toml's unstable package, which promises nothing, and a user's module may select
// a later go-toml than ours. A changed signature fails the build. A changed meaning would silently lift the
// limits, so a sample with every construct that the indexer reads is tried before the first file.
const (
	testedVersion = "v2.4.3"
	probe         = `# a comment
a."b" = 1
[t]
list = [
  "x",
  { k = [2] },
]
[[u]]
[[u]]
v = true
`
)

var probeLines = map[string]int{
	"a": 2, "a.b": 2,
	"t": 3, "t.list": 4, "t.list.0": 5, "t.list.1": 6, "t.list.1.k": 6, "t.list.1.k.0": 6,
	"u": 8, "u.0": 8, "u.1": 9, "u.1.v": 10,
}

var parserError = sync.OnceValue(func() error { return checkParser((*File).index) })

func checkParser(index func(*File, []byte) error) error {
	var file File
	if err := index(&file, []byte(probe)); err != nil || !maps.Equal(file.lines, probeLines) {
		return errors.New("this program was built with a go-toml whose parser Stride cannot follow; " +
			"build it with github.com/pelletier/go-toml/v2 " + testedVersion)
	}
	return nil
}
