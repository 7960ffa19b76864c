package python

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

//go:embed stride_channel.py
var channelSource string

// Program is Python that Stride carries, so that it needs no install. It talks through the module stride_channel.
type Program struct {
	// Modules can be imported by those after them, and by Main.
	Modules []Module
	Main    string
	Args    []string
	// ImportsHere lets it import from the working folder, whose files would otherwise never be run.
	ImportsHere bool
	// Timeout limits each call, and TimeoutName is what users set it by.
	Timeout     time.Duration
	TimeoutName string
}

// Module is one file of a Program.
type Module struct{ Name, Source string }

const loader = `
def load(name, source):
    module = sys.modules.setdefault(name, type(sys)(name))
    exec(compile(source, "<stride %s>" % name, "exec"), vars(module))
`

// text is the whole program as one script.
func (p Program) text() string {
	var text strings.Builder
	text.WriteString("import sys\n")
	if !p.ImportsHere {
		text.WriteString("sys.path[:] = filter(None, sys.path)\n")
	}
	text.WriteString(loader)
	modules := append([]Module{{"stride_channel", channelSource}}, p.Modules...)
	for _, m := range append(modules, Module{"__main__", p.Main}) {
		fmt.Fprintf(&text, "load(%+q, %+q)\n", m.Name, m.Source) // Python has Go's escapes
	}
	return text.String()
}

// pythonWords would otherwise be strings, and "False" is true in Python.
var pythonWords = map[string]string{"True": "true", "False": "false", "None": "null"}

// Keywords turns "a=1&b=text" into a JSON object. A value that is not JSON is a string.
func Keywords(query string) ([]byte, error) {
	object := map[string]any{}
	for pair := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == '&' }) {
		key, value, found := strings.Cut(pair, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		if _, repeated := object[key]; repeated || !found || key == "" {
			return nil, fmt.Errorf("the argument %q must be key=value, with a key of its own", pair)
		}
		object[key] = value
		if raw := json.RawMessage(cmp.Or(pythonWords[value], value)); json.Valid(raw) {
			object[key] = raw
		}
	}
	return json.Marshal(object)
}
