// Package methods holds the learning methods, one to a file, and the Learner that runs any of them.
//
// To add a method, write a struct that embeds Common (and TD, if it has a critic) and implements
// Algorithm, then Register it. Its fields with toml tags become its settings; their doc tags describe
// them, and their min, max, above, below and oneof tags bound them. A setting that the weights depend on has
// the tag inherit:"shape": fine-tuning then takes it from the parent policy, and refuses another value.
package methods

import (
	"github.com/stride-rl/stride/internal/config/registry"
	"github.com/stride-rl/stride/policies"
)

// The families of methods.
const (
	FamilyImitation = "imitation"         // needs demonstrations, but no rewards
	FamilyOffline   = "offline-to-online" // pretrains on data with rewards, then goes on online
	FamilyOnline    = "online"            // learns from scratch
	FamilyFeedback  = "feedback"          // tunes a policy by corrections, ratings or the values of a reward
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

var known = registry.New[Method]("method")

// Register adds a method. Call it from init, or at the start of main. It panics if the name is taken.
func Register(m Method) { known.Add(m.Name, m) }

// All lists the methods by name.
func All() []Method { return known.All() }

// Lookup finds a method by name.
func Lookup(name string) (Method, error) { return known.Lookup(name) }
