package rosmsg

import (
	"encoding/xml"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/textfile"
)

// Library finds types by name, among a user's files and then among those built in.
// It is safe for concurrent use.
type Library struct {
	mu       sync.Mutex
	resolver *resolver
}

// Builtin returns one of the common types that need no file.
func Builtin(dialect Dialect, name string) (*Type, error) {
	return (&Library{resolver: newResolver(dialect, nil)}).Type(name)
}

// parts gives, for each kind of file, what the names of the types in it end with.
var parts = map[string][]string{
	".msg":    {""},
	".srv":    {"Request", "Response"},
	".action": {"Goal", "Result", "Feedback"},
}

// Load reads .msg, .srv and .action files, and searches folders for them. A file at pkg/msg/Type.msg
// or pkg/Type.msg defines pkg/Type, unless the package's package.xml names it otherwise. A service or
// an action defines a type for each of its parts. Of two files for a type, the first counts.
// A file is parsed only when its type is asked for.
func Load(dialect Dialect, paths ...string) (*Library, error) {
	sources := map[string]source{}
	for _, root := range paths {
		found := false
		if info, err := os.Stat(root); err == nil && info.IsDir() {
			root += string(filepath.Separator) // so that a link to a folder is followed
		}
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			switch {
			case err != nil:
				return err
			case path != root && strings.HasPrefix(entry.Name(), ".") && entry.IsDir():
				return filepath.SkipDir
			case entry.IsDir() || strings.HasPrefix(entry.Name(), ".") || parts[filepath.Ext(path)] == nil:
				return nil
			}
			found = true
			return addFile(sources, path)
		})
		if err != nil {
			return nil, inputerr.Mark(err)
		}
		if !found {
			return nil, inputerr.Errorf("%s is not a .msg, .srv or .action file, or a folder that holds one", root)
		}
	}
	return &Library{resolver: newResolver(dialect, sources)}, nil
}

var partDivider = regexp.MustCompile(`(?m)^[ \t]*---.*$`)

func addFile(sources map[string]source, path string) error {
	data, err := textfile.Read(path, MaxDefinition)
	if err != nil {
		return err
	}
	name, err := shortName(packageOf(path) + "/" + strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	if err != nil {
		return fmt.Errorf("%s: %w; keep it at package/msg/Type.msg", path, err)
	}
	texts, endings := []string{string(data)}, parts[filepath.Ext(path)]
	if len(endings) > 1 {
		texts = partDivider.Split(string(data), -1)
	}
	if len(texts) != len(endings) {
		list := strings.ToLower(strings.Join(endings, " and its "))
		return fmt.Errorf("%s: it needs one line of --- between its %s", path, list)
	}
	padding := "" // blank lines keep the line numbers true
	for i, text := range texts {
		if _, taken := sources[name+endings[i]]; !taken {
			sources[name+endings[i]] = source{padding + text, path}
		}
		padding += strings.Repeat("\n", strings.Count(text, "\n"))
	}
	return nil
}

func packageOf(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	dir := filepath.Dir(path)
	if base := filepath.Base(dir); base == "msg" || base == "srv" || base == "action" {
		dir = filepath.Dir(dir)
	}
	var manifest struct {
		Name string `xml:"name"`
	}
	data, err := textfile.Read(filepath.Join(dir, "package.xml"), MaxDefinition)
	if err == nil && xml.Unmarshal(data, &manifest) == nil && manifest.Name != "" {
		return strings.TrimSpace(manifest.Name)
	}
	return filepath.Base(dir)
}

// Type returns the type named "package/Type" or "package/msg/Type". "package/srv/Type" gives the
// request of a service, and "package/action/Type" or "package/TypeAction" the goal of an action.
// Its errors are bad input.
func (l *Library) Type(given string) (*Type, error) {
	name, err := shortName(strings.TrimSpace(given))
	if err != nil {
		return nil, inputerr.Mark(err)
	}
	names := l.Names()
	known := func(name string) bool { return slices.Contains(names, name) }
	action, isAction := name, strings.Contains(given, "/action/")
	if !isAction && !known(name) {
		action, isAction = strings.CutSuffix(name, "Action")
	}
	switch {
	case isAction && known(action+"Goal") && known(action+"Result"):
		return l.action(action)
	case strings.Contains(given, "/srv/") && known(name+"Request"):
		name += "Request"
	}
	if !known(name) {
		hint := suggest.Hint(name, names)
		if hint == "" {
			hint = "; give its .msg, .srv or .action file"
		}
		return nil, inputerr.Errorf("%s is not a known %v type%s", name, l.resolver.dialect, hint)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	t, err := l.resolver.resolve(name, nil)
	service, ok := strings.CutSuffix(name, "Request")
	if ok && err == nil && t.Response == nil && known(service+"Response") {
		t.Response, err = l.resolver.resolve(service+"Response", nil)
	}
	return t, inputerr.Mark(err)
}

// action returns a goal that has its Result. It is a copy, as a goal can also be a plain message.
func (l *Library) action(name string) (*Type, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	plain, err := l.resolver.resolve(name+"Goal", nil)
	if err != nil {
		return nil, inputerr.Mark(err)
	}
	goal := *plain
	goal.Result, err = l.resolver.resolve(name+"Result", nil)
	return &goal, inputerr.Mark(err)
}

// Names lists the types in order.
func (l *Library) Names() []string {
	all := maps.Clone(builtins(l.resolver.dialect))
	maps.Copy(all, l.resolver.sources)
	return slices.Sorted(maps.Keys(all))
}
