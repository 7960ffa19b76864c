package launch

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/runfolder"
)

// The limits on a launch.
const (
	maxDepth  = 16      // of includes, and of defaults that use other arguments
	maxTables = 1000    // nodes, processes and includes in all
	maxWork   = 500_000 // values, after substitution
)

// The values of the key "clock".
const (
	lockstep = "lockstep"
	realTime = "realtime"
)

// globals are the keys that hold for a whole launch.
type globals struct {
	Clock  string `toml:"clock"`
	Seed   uint64 `toml:"seed"`
	Device string `toml:"device,omitempty"`
}

// document is the top level of a file, before substitution.
type document struct {
	Version   int              `toml:"version"`
	Clock     any              `toml:"clock"`
	Seed      any              `toml:"seed"`
	Device    any              `toml:"device"`
	Args      any              `toml:"args"`
	Params    map[string]any   `toml:"params"`
	ROS       map[string]any   `toml:"ros"`
	Nodes     []map[string]any `toml:"node"`
	Processes []map[string]any `toml:"process"`
	Includes  []map[string]any `toml:"include"`
}

// loader gathers a plan from a file and its includes.
type loader struct {
	plan      Plan
	globals   globals
	globalsAt map[string]place
	params    []param // inner files first, so that outer ones win

	tables, work int
}

// Load resolves a launch file with the given arguments. The file may be an embedded example, named
// as "quickstart" or "launch/examples/quickstart.toml", or a ROS 1 file ending in .launch or .xml.
func Load(file string, args map[string]string) (*Plan, error) {
	from, err := find("", file)
	if err != nil {
		return nil, err
	}
	given := map[string]any{}
	for name, value := range args {
		given[name] = value
	}
	l := &loader{globals: globals{Clock: lockstep}, globalsAt: map[string]place{}}
	if err := (&scope{loader: l, source: from, namespace: "/"}).load(given, place{}); err != nil {
		return nil, err
	}
	if len(l.plan.nodes)+len(l.plan.processes) == 0 && l.plan.ros == nil {
		whole := place{&tomlfile.File{Path: from.path}, ""}
		return nil, whole.errorf("there is nothing to launch: no [[node]] or [[process]] is switched on")
	}
	l.plan.realTime, l.plan.seed = l.globals.Clock == realTime, l.globals.Seed
	if filepath.Base(from.path) == runfolder.Launch {
		if err := l.plan.findInputs(filepath.Dir(from.path)); err != nil {
			return nil, err
		}
	}
	if err := l.configure(); err != nil {
		return nil, err
	}
	return &l.plan, nil
}

func (s *scope) load(given map[string]any, caller place) error {
	if s.source.isROS() {
		return s.source.explainROS2(s.loadROS(given), given)
	}
	if err := s.open(given, caller); err != nil {
		return s.source.explainROS2(err, given)
	}
	var doc document
	if err := s.file.Decode(&doc); err != nil {
		return err
	}

	// Tables count in the order of the file, whatever their kind.
	type entry struct {
		table map[string]any
		at    place
		read  func(map[string]any, place) error
	}
	var entries []entry
	gather := func(kind string, tables []map[string]any, read func(map[string]any, place) error) {
		for i, table := range tables {
			entries = append(entries, entry{table, place{s.file, fmt.Sprintf("%s.%d", kind, i)}, read})
		}
	}
	gather("node", doc.Nodes, s.readNode)
	gather("process", doc.Processes, s.readProcess)
	gather("include", doc.Includes, s.readInclude)
	slices.SortStableFunc(entries, func(a, b entry) int {
		return cmp.Compare(s.file.Line(a.at.key), s.file.Line(b.at.key))
	})

	problems := []error{s.readGlobals()}
	for _, e := range entries {
		if s.tables++; s.tables > maxTables {
			return e.at.errorf("the launch has more than the limit of %d nodes, processes and includes", maxTables)
		}
		problems = append(problems, e.read(e.table, e.at))
		if s.tables > maxTables || s.work > maxWork {
			return problems[len(problems)-1]
		}
	}
	return errors.Join(append(problems, s.readParams(doc.Params), s.readROS(doc.ROS))...)
}

// readGlobals takes the keys that no file above this one has set.
func (s *scope) readGlobals() error {
	top := place{s.file, ""}
	table, _ := split(s.file.Values, tomlfile.Keys(globals{}))
	table, err := s.expandTable(table, top)
	if err != nil {
		return err
	}
	for _, key := range sortedKeys(table) {
		updated := s.globals
		if err := tomlfile.Apply(map[string]any{key: table[key]}, &updated); err != nil {
			return top.locate(err)
		}
		if updated.Clock != lockstep && updated.Clock != realTime {
			hint := suggest.Hint(updated.Clock, []string{lockstep, realTime})
			return s.file.Errorf(key, "clock cannot be %q%s", updated.Clock, hint)
		}
		earlier, set := s.globalsAt[key]
		switch {
		case !set:
			s.globals, s.globalsAt[key] = updated, top.child(key)
		case updated != s.globals && !s.within(earlier.file):
			return s.file.Errorf(key, "%s differs from that at %s; set it in the file that includes both", key, earlier)
		}
	}
	return nil
}

func (s *scope) within(file *tomlfile.File) bool {
	return s != nil && (s.file == file || s.parent.within(file))
}

func (s *scope) readParams(table map[string]any) error {
	at := place{s.file, "params"}
	table, err := s.expandTable(table, at)
	for _, name := range sortedKeys(table) {
		s.params = append(s.params, param{qualify(s.namespace, name), table[name], at.child(name)})
	}
	return err
}

// include is an [[include]] table.
type include struct {
	File      string            `toml:"file"`
	Namespace string            `toml:"namespace"`
	Args      map[string]any    `toml:"args"`
	Remap     map[string]string `toml:"remap"`
}

func (s *scope) readInclude(table map[string]any, at place) error {
	var in include
	if on, err := s.decode(table, at, "an include", &in); !on {
		return err
	}
	if in.File == "" {
		return at.errorf("an include needs a file")
	}
	from, err := find(filepath.Dir(s.source.path), in.File)
	if err == nil {
		err = errors.Join(s.checkChain(from), checkNamespace(in.Namespace))
	}
	if err != nil {
		return at.locate(err)
	}
	inner := &scope{
		loader:    s.loader,
		source:    from,
		parent:    s,
		namespace: qualify(s.namespace, in.Namespace),
		remaps:    s.remaps,
	}
	if len(in.Remap) > 0 {
		remap := &remapping{names: map[string]string{}, used: map[string]bool{}, at: at.child("remap")}
		for old, name := range in.Remap {
			remap.names[qualify(inner.namespace, old)] = qualify(inner.namespace, name)
		}
		inner.remaps = append([]*remapping{remap}, s.remaps...)
	}
	err = inner.load(in.Args, at.child("args"))
	if err != nil && inner.file == nil { // unreadable or XML: say which include it was
		return at.child("file").errorf("%s", err)
	}
	return err
}

// decode fills a struct from a table, unless its conditions switch it off.
func (s *scope) decode(table map[string]any, at place, what string, into any) (on bool, err error) {
	if err := checkKeys(table, at, what, into); err != nil {
		return false, err
	}
	if table, err = s.active(table, at); table == nil {
		return false, err
	}
	if err = tomlfile.Apply(table, into); err == nil {
		err = tomlfile.Check(into)
	}
	return err == nil, at.locate(err)
}

// checkChain refuses an include that would close a cycle, or go too deep.
func (s *scope) checkChain(next source) error {
	chain := []string{path.Base(next.path)}
	for above := s; above != nil; above = above.parent {
		chain = slices.Insert(chain, 0, path.Base(above.source.path))
		if above.source.identity == next.identity {
			return fmt.Errorf("the includes form a cycle: %s", strings.Join(chain, " -> "))
		}
	}
	if len(chain) > maxDepth {
		return fmt.Errorf("includes nest deeper than the limit of %d files", maxDepth)
	}
	return nil
}
