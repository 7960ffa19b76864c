package docs

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

// otherNames lists the words that the manual sets as code although api/ does not list them.
const otherNames = "testdata/other-names.txt"

var (
	// invocation matches the rest of a command line after the program's name.
	invocation = regexp.MustCompile(`(?m)(?:^|\s|\./|\./cmd/)stride +([^#&|\n]*)`)
	// keyForm matches the ways to name a key: key, [key], [[key]], table.key and key = value.
	keyForm     = regexp.MustCompile(`^\[{0,2}([a-z][a-z0-9_-]*(?:\.[a-z][a-z0-9_]*)*)\]{0,2}(?: = .*)?$`)
	fileName    = regexp.MustCompile(`\.(bin|jsonl?|png|py|safetensors|toml|xml|yaml)$`)
	variable    = regexp.MustCompile(`STRIDE_[A-Z0-9_]+`)
	generated   = regexp.MustCompile(`(?s)<!-- generated: .*?<!-- end -->`)
	shellString = regexp.MustCompile(`'[^']*'`)
	placeholder = regexp.MustCompile(`^[A-Z]+$`)

	// These find the names in a line of api/.
	listedKey  = regexp.MustCompile(`(?:^[^:]*(?:file|table|node|folder|json): | key |\btoml:")([\w.]+)`)
	listedPart = regexp.MustCompile(`^(?:node|topic|service|task|example|variable|param \w+/) ?([\w-]+)`)
)

// api holds the lines of the lists in api/, which the tests of package cli hold to the code.
type api []string

func readAPI(t *testing.T) (lines api) {
	t.Helper()
	for _, list := range []string{"commands", "files", "go", "graph", "methods"} {
		lines = append(lines, strings.Split(read(t, "../api/"+list+".txt"), "\n")...)
	}
	return lines
}

// has reports whether some line is, or starts with, these words.
func (a api) has(words ...string) bool {
	start := strings.Join(words, " ") + " "
	return slices.ContainsFunc(a, func(line string) bool { return strings.HasPrefix(line+" ", start) })
}

// mentions reports whether some line holds these words after its first.
func (a api) mentions(words ...string) bool {
	middle := " " + strings.Join(words, " ") + " "
	return slices.ContainsFunc(a, func(line string) bool { return strings.Contains(line+" ", middle) })
}

// names gives every key, method, node, topic, task, command and variable.
func (a api) names() map[string]bool {
	names := map[string]bool{}
	for _, line := range a {
		for _, form := range []*regexp.Regexp{listedKey, listedPart} {
			if found := form.FindStringSubmatch(line); found != nil {
				names[found[1]] = true
			}
		}
		words := strings.Fields(line)
		if len(words) == 2 && words[0] == "stride" {
			names[words[1]] = true
		} else if len(words) > 1 && words[1] == "key" {
			names[words[0]] = true
		}
	}
	return names
}

// mistakes lists what does not exist in the words of a command line.
func (a api) mistakes(words []string) (unknown []string) {
	command := "stride"
	// While a command has subcommands, the next word must be one of them.
	for len(words) > 0 && !strings.HasPrefix(words[0], "-") && a.hasSubcommands(command) {
		if command += " " + words[0]; !slices.Contains(a, command) {
			return []string{command}
		}
		words = words[1:]
	}
	for i, word := range words {
		name, _, _ := strings.Cut(word, "=")
		known := true
		switch {
		case strings.HasPrefix(word, "-"):
			known = a.has(command, name) || a.has("stride", name)
		case placeholder.MatchString(name):
		case i == 0 && command == "stride launch" && !strings.ContainsAny(word, "./"):
			known = a.has("example", word)
		case i == 0:
		case strings.Contains(word, ":=") && a.has("example", words[0]):
			known = a.has("example", words[0], name+"=")
		case words[i-1] == "--method":
			known = a.has(word, "key")
		case words[i-1] == "--set":
			known = name == "preset" || a.mentions("key", name)
		case words[i-1] == "--task" && !strings.ContainsAny(word, ".:"):
			known = a.has("task", word)
		}
		if !known {
			unknown = append(unknown, word)
		}
	}
	return unknown
}

func (a api) hasSubcommands(command string) bool {
	return slices.ContainsFunc(a, func(line string) bool {
		rest, found := strings.CutPrefix(line, command+" ")
		return found && !strings.Contains(rest, " ")
	})
}

func TestCommandsAndFlagsExist(t *testing.T) {
	promised := readAPI(t)
	for _, page := range pages(t) {
		text := read(t, page)
		for _, code := range slices.Concat(spans(text), blocks(text, "sh")) {
			for _, found := range invocation.FindAllStringSubmatch(code, -1) {
				words := strings.Fields(shellString.ReplaceAllString(found[1], "TEXT"))
				for _, word := range promised.mistakes(words) {
					t.Errorf("%s: in %q, %s does not exist", page, strings.TrimSpace(found[0]), word)
				}
			}
			if flag, _, _ := strings.Cut(strings.Fields(code)[0], "="); strings.HasPrefix(flag, "--") {
				if !promised.mentions(flag) {
					t.Errorf("%s: no command has the flag %s", page, flag)
				}
			}
		}
	}
}

// namesIn lists the keys, the words that look like keys, and the variables on a page.
func namesIn(text string) []string {
	names := variable.FindAllString(text, -1)
	for _, span := range spans(text) {
		if found := keyForm.FindStringSubmatch(span); found != nil && !fileName.MatchString(found[1]) {
			names = append(names, strings.Split(found[1], ".")...)
		}
	}
	return names
}

func TestKeysInProseExist(t *testing.T) {
	promised, others := readAPI(t).names(), map[string]bool{}
	for line := range strings.Lines(read(t, otherNames)) {
		words, _, _ := strings.Cut(line, "#")
		for _, word := range strings.Fields(words) {
			others[word] = true
		}
	}
	unused := maps.Clone(others)
	for _, page := range pages(t) {
		for _, name := range namesIn(generated.ReplaceAllString(read(t, page), "")) {
			delete(unused, name)
			if !promised[name] && !others[name] {
				t.Errorf("%s: %s is not in api/; if it is not meant as a key, add it to %s", page, name, otherNames)
			}
		}
	}
	for name := range unused {
		t.Errorf("%s: the manual no longer has %s", otherNames, name)
	}
}

// keysIn lists the keys in a TOML value, except those that users name themselves.
func keysIn(value any) (keys []string) {
	userNamed := []string{
		"args", "arms", "blend", "buttons", "define", "dials", "group", "move", "params", "reward", "scores", "set",
	}
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			keys = append(keys, keysIn(element)...)
		}
	case map[string]any:
		for key, inner := range value {
			if keys = append(keys, key); !slices.Contains(userNamed, key) {
				keys = append(keys, keysIn(inner)...)
			}
		}
	}
	return keys
}

func TestKeysInExamplesExist(t *testing.T) {
	promised := readAPI(t)
	names := promised.names()
	names["kind"] = true // it chooses the struct that holds a transport's other keys
	for _, page := range pages(t) {
		for _, block := range blocks(read(t, page), "toml") {
			var file map[string]any
			if err := toml.Unmarshal([]byte(block), &file); err != nil {
				t.Errorf("%s: %v in:\n%s", page, err, block)
			}
			for _, key := range keysIn(file) {
				if !names[key] {
					t.Errorf("%s: no file has the key %s", page, key)
				}
			}
			nodes, _ := file["node"].([]any)
			for _, node := range nodes {
				table, _ := node.(map[string]any)
				kind, _ := table["type"].(string)
				for key := range table {
					known := promised.has("node", kind, "key", key) || promised.has("launch file:", key)
					if !known || !promised.has("node", kind) {
						t.Errorf("%s: there is no %s node with the key %s", page, kind, key)
					}
				}
			}
		}
	}
}
