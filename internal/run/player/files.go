package player

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/policies"
)

// Open loads a policy file, or the best policy of a run folder.
func Open(path string) (*policies.Policy, error) {
	file := runfolder.Policy(path)
	if outside.Is(path) {
		return nil, outside.Cannot(path, "be used here")
	}
	if _, err := os.Stat(file); file != path && errors.Is(err, fs.ErrNotExist) {
		return nil, inputerr.Errorf("the folder %s holds no %s: give a policy file, or a run folder",
			path, runfolder.Best)
	}
	return policies.Load(file)
}

// Files names what a user wants played: policy files, or run folders for their best. Any may be empty.
type Files struct {
	Policy, Reference string
	Blend             map[string]string
}

// A dial's name is also that of a parameter.
var dialName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,31}$`)

// loaded is a policy, with the key and the path that named it.
type loaded struct {
	key, path string
	*policies.Policy
}

// Load puts the policies into s. It refuses those that cannot be mixed, and those that could be but
// were surely not meant. Errors are about the policy node's keys.
func (f Files) Load(s *policies.Steering) (err error) {
	if f.Policy != "" && len(f.Blend) > 0 {
		return tomlfile.KeyErrorf("blend",
			"give one policy or a blend, not both: %s can join the blend under a name", f.Policy)
	}
	var all []loaded
	load := func(key, path string) (p *policies.Policy) {
		if err == nil {
			p, err = loadBeside(all, key, path)
			all = append(all, loaded{key, path, p})
		}
		return p
	}
	if f.Reference != "" {
		s.Reference = load("reference", f.Reference)
	}
	if f.Policy != "" {
		s.Tuned = load("file", f.Policy)
	}
	s.Blend = map[string]*policies.Policy{}
	for _, name := range slices.Sorted(maps.Keys(f.Blend)) {
		if !dialName.MatchString(name) || name == "mode" || name == policies.DialDeradiff {
			return tomlfile.KeyErrorf("blend", "a policy of a blend cannot be called %q: "+
				"use up to 32 of a-z, 0-9 and _, from a letter on, and neither mode nor deradiff", name)
		}
		s.Blend[name] = load("blend."+name, f.Blend[name])
	}
	if err != nil {
		return err
	}
	if p := s.Reference; p != nil && p.Provenance.Updates == 0 && p.Provenance.Parent == "" {
		return tomlfile.KeyErrorf("reference",
			"the reference %s was never trained, so it acts at random: its run had no demonstrations", f.Reference)
	}
	if _, err := s.Start(); err != nil {
		return &tomlfile.KeyError{Key: "dials", Err: err}
	}
	return nil
}

// loadBeside loads a policy that is to be mixed with the earlier ones.
func loadBeside(earlier []loaded, key, path string) (*policies.Policy, error) {
	p, err := Open(path)
	if err != nil {
		return nil, &tomlfile.KeyError{Key: key, Err: err}
	}
	for _, other := range earlier {
		if err := other.MixesWith(p); err != nil {
			return nil, tomlfile.KeyErrorf(key, "%s and %s do not belong together: %w", other.path, path, err)
		}
		if other.ID() == p.ID() {
			return nil, tomlfile.KeyErrorf(key,
				"%s and %s are the same policy, so a dial between them would do nothing "+
					"(a run folder stands for its best policy; what it began with is its %s)",
				other.path, path, runfolder.Pretrained)
		}
		if other.key == "reference" && tunedFrom(other.Policy, p) {
			return nil, tomlfile.KeyErrorf(key, "the reference %s was tuned from %s: they are the wrong way round",
				other.path, path)
		}
	}
	return p, nil
}

// tunedFrom reports whether earlier is the parent of later, or the pretrained policy of its run.
func tunedFrom(later, earlier *policies.Policy) bool {
	l, e := later.Provenance, earlier.Provenance
	sameRun := later.Method == earlier.Method && l.Seed == e.Seed && l.Parent == e.Parent && l.Task == e.Task
	pretrained := e.Steps == 0 && (l.Steps > 0 || e.Updates == 0) // a feedback method's has had no update
	return l.Parent == earlier.ID() || sameRun && pretrained && l.Updates > e.Updates
}
