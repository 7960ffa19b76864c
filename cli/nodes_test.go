package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/bridges/mqtt"
	"github.com/stride-rl/stride/nodes"
)

// A table follows a mark that names a node type, and perhaps the first and the last of its keys to show.
var keyTable = regexp.MustCompile(`(?m)^(<!-- keys of ([\w-]+)(?:, (\w+) to (\w+))? -->\n)(?:\|.*\n)*`)

// TestKeyTables holds the manual to the comments above the keys, which are the one place where a key's meaning is written.
func TestKeyTables(t *testing.T) {
	configs := map[string]any{"mqtt": mqtt.DefaultConfig()}
	for _, kind := range nodes.Types() {
		configs[kind.Name] = kind.NewConfig()
	}
	shown := map[[2]string]bool{} // by meaning, so that keys which nodes share need one table
	pages, _ := filepath.Glob("../docs/*.md")
	for _, page := range pages {
		text, err := os.ReadFile(page)
		must(t, err)
		want := keyTable.ReplaceAllStringFunc(string(text), func(old string) string {
			mark := keyTable.FindStringSubmatch(old)
			table := mark[1] + "| key | default | meaning |\n|---|---|---|\n"
			for _, key := range keysBetween(t, keysOf(configs[mark[2]]), mark[3], mark[4]) {
				table += keyRow(key)
				shown[[2]string{key.Name, key.Doc}] = true
			}
			return table
		})
		switch {
		case want == string(text):
		case *update:
			must(t, os.WriteFile(page, []byte(want), 0o644))
		default:
			t.Errorf("%s differs from the keys' comments; edit those, and run `go test ./cli -run KeyTables -update`", page)
		}
	}
	for name, config := range configs {
		for _, key := range keysOf(config) {
			if key.Doc == "" || !shown[[2]string{key.Name, key.Doc}] {
				t.Errorf("the key %s of %s needs a comment, and a table in the manual", key.Name, name)
			}
		}
	}
}

func keysBetween(t *testing.T, keys []nodeKey, first, last string) []nodeKey {
	from, to := 0, len(keys)-1
	if first != "" {
		from = slices.IndexFunc(keys, func(k nodeKey) bool { return k.Name == first })
		to = slices.IndexFunc(keys, func(k nodeKey) bool { return k.Name == last })
	}
	if from < 0 || to < from {
		t.Fatalf("there are no keys from %q to %q among %v", first, last, keys)
	}
	return keys[from : to+1]
}

func keyRow(key nodeKey) string {
	value := " `" + spell(key.Default) + "` "
	if strings.Trim(value, " `\"[]{}") == "" {
		value = " "
	}
	return fmt.Sprintf("| `%s` |%s| %s |\n", key.Name, value, key.Doc)
}
