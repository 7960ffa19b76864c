package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/stride-rl/stride/bridges/mqtt"
	"github.com/stride-rl/stride/bridges/servo"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim/tasks"
)

// generated matches a part of a page that is made from the code: its first line, its name and its last line.
var generated = regexp.MustCompile(`(?ms)^(<!-- generated: ([\w -]+) -->\n).*?^(<!-- end -->)`)

// TestCommandAndKeyTables holds the manual's reference to the help texts and to the comments above the keys,
// which are the one place where their meanings are written.
func TestCommandAndKeyTables(t *testing.T) {
	parts := map[string]string{
		"commands":       commandSections(testParser().Model.Node),
		"methods":        methodTable(),
		"tasks":          taskTable(),
		"keys of mqtt":   keyTable(t, "mqtt", mqtt.DefaultConfig()),
		"keys of servos": keyTable(t, "servos", servo.DefaultConfig()),
	}
	for _, kind := range nodes.Types() {
		parts["keys of "+kind.Name] = keyTable(t, kind.Name, kind.NewConfig())
	}
	pages, _ := filepath.Glob("../docs/reference/*.md")
	for _, page := range pages {
		text, err := os.ReadFile(page)
		must(t, err)
		want := generated.ReplaceAllStringFunc(string(text), func(old string) string {
			mark := generated.FindStringSubmatch(old)
			part, known := parts[mark[2]]
			if !known {
				t.Errorf("%s: %q is unknown, or is in the manual twice", page, mark[2])
			}
			delete(parts, mark[2])
			return mark[1] + part + mark[3]
		})
		switch {
		case want == string(text):
		case *update:
			must(t, os.WriteFile(page, []byte(want), 0o644))
		default:
			t.Errorf("%s differs from the code; run `go test ./cli -run KeyTables -update`", page)
		}
	}
	for name := range parts {
		t.Errorf("no page of docs/reference has the lines <!-- generated: %s --> and <!-- end -->", name)
	}
}

func tableHead(names ...string) string {
	return tableRow(names...) + strings.Repeat("|---", len(names)) + "|\n"
}

func tableRow(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func asCode(text string) string { return "`" + text + "`" }

// asProse keeps Markdown from reading a help text's punctuation as its own.
var asProse = strings.NewReplacer("|", `\|`, "*", `\*`, "<", `\<`).Replace

func keyTable(t *testing.T, owner string, config any) string {
	table := tableHead("Key", "Default", "Meaning")
	for _, key := range keysOf(config) {
		if key.Doc == "" {
			t.Errorf("the key %s of %s needs a comment", key.Name, owner)
		}
		value := ""
		if spelt := spell(key.Default); strings.Trim(spelt, `"[]{}`) != "" {
			value = asCode(spelt)
		}
		table += tableRow(asCode(key.Name), value, asProse(key.Doc))
	}
	return table
}

func methodTable() string {
	table := tableHead("Method", "Family", "Summary")
	for _, m := range methods.All() {
		table += tableRow(asCode(m.Name), m.Family, asProse(m.Summary))
	}
	return table
}

func taskTable() string {
	table := tableHead("Task", "Summary")
	for _, task := range tasks.All() {
		table += tableRow(asCode(task.Name), asProse(task.Summary))
	}
	return table
}

// commandSections gives the flags that every command takes, and then a section for each command.
func commandSections(root *kong.Node) string {
	text := "## Flags of every command\n\n" + flagTable(root)
	for _, command := range root.Leaves(true) {
		var path []string
		for node := command; node != nil; node = node.Parent {
			path = append([]string{node.Name}, path...)
		}
		text += fmt.Sprintf("\n## %s\n\n%s\n", strings.Join(path, " "), asProse(command.Help))
		if table := flagTable(command); table != "" {
			text += "\n" + table
		}
	}
	return text
}

func flagTable(command *kong.Node) string {
	var rows string
	for _, argument := range command.Positional {
		rows += tableRow(asCode(argument.Summary()), asProse(argument.Help))
	}
	for _, flag := range command.Flags {
		help := asProse(flag.Help)
		if flag.Required {
			help += " Required."
		}
		rows += tableRow(asCode(flag.String()), help)
	}
	if rows == "" {
		return ""
	}
	return tableHead("Argument or flag", "Meaning") + rows
}
