package rosmsg

import (
	_ "embed"
	"strings"
	"sync"
)

// builtinList has a line for each common type: its name, then its fields with semicolons between.
// A name or a field that starts with "1:" or "2:" is in that version of ROS only.
//
//go:embed builtin.txt
var builtinList string

var builtinSources = sync.OnceValue(func() map[Dialect]map[string]source {
	return map[Dialect]map[string]source{ROS1: readBuiltins("1:", "2:"), ROS2: readBuiltins("2:", "1:")}
})

func builtins(dialect Dialect) map[string]source { return builtinSources()[dialect] }

func readBuiltins(ours, theirs string) map[string]source {
	sources := map[string]source{}
	for line := range strings.Lines(builtinList) {
		name, fields, _ := strings.Cut(strings.TrimSpace(line), " ")
		if name == "" || strings.HasPrefix(name, theirs) {
			continue
		}
		var text strings.Builder
		for field := range strings.SplitSeq(fields, ";") {
			if field = strings.TrimSpace(field); field != "" && !strings.HasPrefix(field, theirs) {
				text.WriteString(strings.TrimPrefix(field, ours) + "\n")
			}
		}
		name = strings.TrimPrefix(name, ours)
		sources[name] = source{text.String(), name}
	}
	return sources
}
