// Package methods holds the learning methods, one to a file, and the Learner that runs any of them.
//
// To add a method, write a struct that embeds Common (and TD, if it has a critic) and implements
// Algorithm, then Register it. Its fields with toml tags become its settings; their doc, min, max
// and oneof tags describe and bound them.
package methods

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/inputerr"
	"github.com/stride-rl/stride/internal/suggest"
	"github.com/stride-rl/stride/policies"
)

// The families of methods.
const (
	FamilyImitation = "imitation"         // needs demonstrations, but no rewards
	FamilyOffline   = "offline-to-online" // pretrains on data with rewards, then goes on online
	FamilyOnline    = "online"            // learns from scratch
)

// Method is a named way to learn.
type Method struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
	Family  string `json:"family"`
	// New returns the algorithm with settings sized for a laptop, or else with its paper's.
	New func(paper bool) Algorithm `json:"-"`
}

// Algorithm is a method with its settings: a pointer to a struct that embeds Common.
type Algorithm interface {
	// Design describes the policy, for actions (whole chunks) of the given size.
	Design(actionSize int) policies.Design
	// Update builds the graph of one update.
	Update(u *Update)

	common() *Common
}

// Periodic is an Algorithm whose updates differ in a cycle, as when the actor learns on every
// second one. Update.Phase says where in the cycle an update is.
type Periodic interface {
	Period() int
}

var registry = struct {
	sync.RWMutex
	methods map[string]Method
}{methods: map[string]Method{}}

// Register adds a method. Call it from init, or at the start of main.
func Register(m Method) {
	registry.Lock()
	defer registry.Unlock()
	if _, taken := registry.methods[m.Name]; taken {
		panic(fmt.Sprintf("methods: two methods are called %q", m.Name))
	}
	registry.methods[m.Name] = m
}

// All lists the methods by name.
func All() []Method {
	registry.RLock()
	defer registry.RUnlock()
	return slices.SortedFunc(maps.Values(registry.methods), func(a, b Method) int { return strings.Compare(a.Name, b.Name) })
}

// Lookup finds a method by name.
func Lookup(name string) (Method, error) {
	var names []string
	for _, m := range All() {
		if m.Name == name {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return Method{}, inputerr.Errorf("unknown method %q (there are %s)%s", name, strings.Join(names, ", "), suggest.Hint(name, names))
}
