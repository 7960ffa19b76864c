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

// Load reads .msg and .srv files, and searches folders for them. A file at pkg/msg/Type.msg or
// pkg/Type.msg defines pkg/Type, unless the package's package.xml names it otherwise. A service
// defines pkg/TypeRequest and pkg/TypeResponse. Of two files for a type, the first counts.
// A file is parsed only when its type is asked for.
func Load(dialect Dialect, paths ...string) (*Library, error) {
	sources := map[string]source{}
	for _, root := range paths {
		found := false
		if info, err := os.Stat(root); err == nil && info.IsDir() {
			root += string(filepath.Separator) // so that a link to a folder is followed
		}
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			switch extension := filepath.Ext(path); {
			case err != nil:
				return err
			case path != root && strings.HasPrefix(entry.Name(), ".") && entry.IsDir():
				return filepath.SkipDir
			case entry.IsDir() || strings.HasPrefix(entry.Name(), ".") || extension != ".msg" && extension != ".srv":
				return nil
			}
			found = true
			return addFile(sources, path)
		})
		if err != nil {
			return nil, inputerr.Mark(err)
		}
		if !found {
			return nil, inputerr.Errorf("%s is not a .msg or .srv file, or a folder that holds one", root)
		}
	}
	return &Library{resolver: newResolver(dialect, sources)}, nil
}

var serviceDivider = regexp.MustCompile(`(?m)^[ \t]*---.*$`)

func addFile(sources map[string]source, path string) error {
	data, err := textfile.Read(path, MaxDefinition)
	if err != nil {
		return err
	}
	name, err := shortName(packageOf(path) + "/" + strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	if err != nil {
		return fmt.Errorf("%s: %w; keep it at package/msg/Type.msg", path, err)
	}
	texts := map[string]string{name: string(data)}
	if filepath.Ext(path) == ".srv" {
		parts := serviceDivider.Split(string(data), -1)
		if len(parts) != 2 {
			return fmt.Errorf("%s: a service needs one line of --- between its request and its response", path)
		}
		// Blank lines keep the response's line numbers true.
		padding := strings.Repeat("\n", strings.Count(parts[0], "\n"))
		texts = map[string]string{name + "Request": parts[0], name + "Response": padding + parts[1]}
	}
	for name, text := range texts {
		if _, taken := sources[name]; !taken {
			sources[name] = source{text, path}
		}
	}
	return nil
}

func packageOf(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	dir := filepath.Dir(path)
	if base := filepath.Base(dir); base == "msg" || base == "srv" {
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

// Type returns the type named "package/Type" or "package/msg/Type". Its errors are bad input.
func (l *Library) Type(name string) (*Type, error) {
	name, err := shortName(strings.TrimSpace(name))
	if err != nil {
		return nil, inputerr.Mark(err)
	}
	names := l.Names()
	if !slices.Contains(names, name) {
		hint := suggest.Hint(name, names)
		if hint == "" {
			hint = "; give its .msg file"
		}
		return nil, inputerr.Errorf("%s is not a known %v type%s", name, l.resolver.dialect, hint)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	t, err := l.resolver.resolve(name, nil)
	service, ok := strings.CutSuffix(name, "Request")
	if ok && err == nil && t.Response == nil && slices.Contains(names, service+"Response") {
		t.Response, err = l.resolver.resolve(service+"Response", nil)
	}
	return t, inputerr.Mark(err)
}

// Names lists the types in order.
func (l *Library) Names() []string {
	all := maps.Clone(builtins(l.resolver.dialect))
	maps.Copy(all, l.resolver.sources)
	return slices.Sorted(maps.Keys(all))
}
