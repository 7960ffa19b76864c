package nodes

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Param describes a value that can be changed while a node runs. Its full name is the node's name,
// a slash, and Name.
type Param[T any] struct {
	Name    string
	Summary string
	// Min and Max bound a number, if Min < Max.
	Min, Max float64
	// Choices, if there are any, are all that a string may be.
	Choices []string
	// Apply, if set, is called with each new value on the goroutine that sets it, and may refuse it.
	Apply func(T) error
}

// ParamInfo describes a parameter and its value.
type ParamInfo struct {
	Name    string   `json:"name"`
	Summary string   `json:"summary"`
	Type    string   `json:"type"`
	Value   any      `json:"value"`
	Min     float64  `json:"min,omitempty"`
	Max     float64  `json:"max,omitempty"`
	Choices []string `json:"choices,omitempty"`
}

// Value holds a parameter's current value.
type Value[T any] struct {
	param   Param[T]
	owner   *Setup
	name    string
	setting sync.Mutex
	current atomic.Pointer[T]
}

// anyValue is a Value as introspection sees it.
type anyValue interface {
	info() ParamInfo
	set(text string) error
}

// Declare adds a live parameter during set-up. After a respawn it starts from initial again.
func Declare[T any](s *Setup, param Param[T], initial T) *Value[T] {
	v := &Value[T]{param: param, owner: s, name: s.Name() + "/" + param.Name}
	if err := param.check(initial); err != nil {
		s.refuse(fmt.Errorf("%s: %w", param.Name, err))
	}
	v.current.Store(&initial)
	s.graph.mu.Lock()
	defer s.graph.mu.Unlock()
	s.graph.params[v.name] = v
	return v
}

// Get returns the current value. It takes no lock, so a control tick may call it.
func (v *Value[T]) Get() T { return *v.current.Load() }

// Store lets a node change its own parameter. Nothing is checked, and Apply is not called.
func (v *Value[T]) Store(value T) { v.current.Store(&value) }

func (v *Value[T]) info() ParamInfo {
	p := v.param
	return ParamInfo{v.name, p.Summary, reflect.TypeFor[T]().String(), v.Get(), p.Min, p.Max, p.Choices}
}

func (v *Value[T]) set(text string) error {
	var value T
	if word, isString := any(&value).(*string); isString && !strings.HasPrefix(text, `"`) {
		*word = text
	} else if strings.TrimSpace(text) == "null" || json.Unmarshal([]byte(text), &value) != nil {
		return fmt.Errorf("%q is not a %T", text, value)
	}
	if err := v.param.check(value); err != nil {
		return err
	}

	v.setting.Lock()
	defer v.setting.Unlock()
	v.owner.applying.RLock()
	defer v.owner.applying.RUnlock()
	if !v.owner.live {
		return errors.New("its node is not running")
	}
	if v.param.Apply != nil {
		if err := v.owner.protect(func() error { return v.param.Apply(value) }); err != nil {
			return err
		}
	}
	v.current.Store(&value)
	return nil
}

func (p Param[T]) check(value T) error {
	v := reflect.ValueOf(value)
	if v.Kind() == reflect.String && len(p.Choices) > 0 && !slices.Contains(p.Choices, v.String()) {
		return fmt.Errorf("%q is not one of %s", v.String(), strings.Join(p.Choices, ", "))
	}
	if p.Min < p.Max && (v.CanInt() || v.CanUint() || v.CanFloat()) {
		if number := v.Convert(reflect.TypeFor[float64]()).Float(); !(number >= p.Min && number <= p.Max) {
			return fmt.Errorf("%v is not between %v and %v", value, p.Min, p.Max)
		}
	}
	return nil
}

// Params lists the parameters by name.
func (g *Graph) Params() []ParamInfo {
	g.mu.Lock()
	defer g.mu.Unlock()
	var infos []ParamInfo
	for _, v := range sortedValues(g.params) {
		infos = append(infos, v.info())
	}
	return infos
}

// SetParam sets a parameter from JSON. A string needs no quotes.
func (g *Graph) SetParam(name, value string) error {
	v, err := find(g, "parameter", name, g.params)
	if err != nil {
		return err
	}
	if err := v.set(value); err != nil {
		return inputerr.Errorf("cannot set %s: %w", name, err)
	}
	g.options.Log.Info("parameter set", "name", name, "value", value)
	return nil
}
