// Package nn is what a method is built from: variables, networks, Adam and the JVP, written as
// GoMLX graphs and compiled for a Device.
//
// A network is only a description. Its variables live in a Store under its name, and are made
// when a graph first reads them. While a graph is being built, mistakes panic, as they do in
// GoMLX; Device.Compile returns them as errors.
package nn

import (
	"fmt"
	"hash/fnv"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/compute/xla"
)

// Tensor is a float32 array in row-major order.
type Tensor struct {
	Shape []int
	Data  []float32
}

// Init fills a new variable. A nil Init leaves it zero.
type Init func(rng *rand.Rand, t Tensor)

// Fill starts every element at value.
func Fill(value float64) Init {
	return func(_ *rand.Rand, t Tensor) {
		for i := range t.Data {
			t.Data[i] = float32(value)
		}
	}
}

// glorot draws a matrix uniformly with variance 2/(in+out), and multiplies it by scale.
func glorot(scale float64) Init {
	return func(rng *rand.Rand, t Tensor) {
		limit := scale * math.Sqrt(6/float64(t.Shape[0]+t.Shape[1]))
		for i := range t.Data {
			t.Data[i] = float32(limit * (2*rng.Float64() - 1))
		}
	}
}

// Store holds named variables. Names are paths, such as "critic/0/layer1/weight", and a scope is
// the start of a path. A variable named "tag:name" starts as a copy of the variable "name".
// A Store and its Programs are for one goroutine at a time, and one kind of Device.
type Store struct {
	seed      uint64
	sealed    bool
	device    string // the name of its Programs' Device
	variables map[string]*variable
}

type variable struct {
	name string
	Tensor
	mirror *xla.Variable // its copy on an XLA device, if it has one
}

// host returns the values, from the device if that has written them.
func (v *variable) host() []float32 {
	if v.mirror != nil {
		v.mirror.Fetch()
	}
	return v.Data
}

func (v *variable) set(values []float32) {
	copy(v.Data, values)
	if v.mirror != nil {
		v.mirror.Overwritten()
	}
}

// NewStore returns an empty store. A variable's first value depends on the seed and its name alone.
func NewStore(seed uint64) *Store {
	return &Store{seed: seed, variables: map[string]*variable{}}
}

// Seal makes it an error to read a variable that the store does not hold, so that a file with a
// tensor missing is never completed with random numbers.
func (s *Store) Seal() { s.sealed = true }

// Set copies tensors in, adding the variables that are new. On an error nothing has changed.
func (s *Store) Set(tensors map[string]Tensor) error {
	for name, t := range tensors {
		if len(t.Data) != size(t.Shape) {
			return fmt.Errorf("tensor %q has %d values for shape %v", name, len(t.Data), t.Shape)
		}
		if v, found := s.variables[name]; found && !slices.Equal(v.Shape, t.Shape) {
			return fmt.Errorf("tensor %q has shape %v, but the network needs %v", name, t.Shape, v.Shape)
		}
	}
	for name, t := range tensors {
		v, found := s.variables[name]
		if !found {
			v = s.add(name, t.Shape)
		}
		v.set(t.Data)
	}
	return nil
}

// Get copies out the variables whose names keep accepts, or all of them if keep is nil.
// Values that a failed device has lost are NaN.
func (s *Store) Get(keep func(name string) bool) map[string]Tensor {
	tensors := make(map[string]Tensor, len(s.variables))
	for name, v := range s.variables {
		if keep == nil || keep(name) {
			tensors[name] = Tensor{Shape: v.Shape, Data: slices.Clone(v.host())}
		}
	}
	return tensors
}

// Copy sets every variable in one scope from its namesake in another.
func (s *Store) Copy(to, from string) error {
	copies := map[string]Tensor{}
	for name, t := range s.Get(func(name string) bool { return inScope(name, from) }) {
		copies[to+strings.TrimPrefix(name, from)] = t
	}
	if len(copies) == 0 {
		return fmt.Errorf("no variables in scope %q", from)
	}
	return s.Set(copies)
}

// variable finds a variable, or makes it.
func (s *Store) variable(name string, init Init, shape []int) *variable {
	if v, found := s.variables[name]; found {
		if !slices.Equal(v.Shape, shape) {
			panic(fmt.Errorf("tensor %q has shape %v, but the network needs %v", name, v.Shape, shape))
		}
		return v
	}
	if s.sealed {
		panic(fmt.Errorf("tensor %q is missing", name))
	}
	needRoom(size(shape), "the next layer's weights", narrower)
	v := s.add(name, shape)
	// Only a whole name is a copy. Adam's means for one, in "adam/mean/tag:name", start at zero.
	if tag, original, found := strings.Cut(name, ":"); found && !strings.Contains(tag, "/") {
		v.set(s.variable(original, init, shape).host())
	} else if init != nil {
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(name))
		init(rand.New(rand.NewPCG(s.seed, hash.Sum64())), v.Tensor)
	}
	return v
}

func (s *Store) add(name string, shape []int) *variable {
	v := &variable{name: name, Tensor: Tensor{Shape: slices.Clone(shape), Data: make([]float32, size(shape))}}
	s.variables[name] = v
	return v
}

// scope lists the variables in any of the scopes, by name.
func (s *Store) scope(scopes ...string) []*variable {
	var found []*variable
	for _, name := range slices.Sorted(maps.Keys(s.variables)) {
		if slices.ContainsFunc(scopes, func(scope string) bool { return inScope(name, scope) }) {
			found = append(found, s.variables[name])
		}
	}
	if len(found) == 0 {
		panic(fmt.Errorf("no variables in scope %q", scopes))
	}
	return found
}

func inScope(name, scope string) bool {
	rest, found := strings.CutPrefix(name, scope)
	return found && (rest == "" || rest[0] == '/')
}

func size(shape []int) int {
	n := 1
	for _, dim := range shape {
		n *= dim
	}
	return n
}
