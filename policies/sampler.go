package policies

import (
	"encoding/json"
	"fmt"
	"reflect"
	"sync"

	. "github.com/gomlx/gomlx/pkg/core/graph"

	"github.com/stride-rl/stride/nn"
)

// Sampler turns noise into latents. In every sampler, time 0 is noise and time 1 is the action.
// A Sampler is a plain struct, stored in the policy file as JSON.
type Sampler interface {
	// Kind names the type in policy files.
	Kind() string
	// Sample draws one latent for each row of normalised observations.
	Sample(b *nn.Builder, observation *Node) *Node
}

// Centred is a Sampler whose noise only serves to explore, so that it can act without it.
type Centred interface {
	Sampler
	Centre(b *nn.Builder, observation *Node) *Node
}

var samplerTypes sync.Map // kind -> reflect.Type

// RegisterSampler lets policy files hold samplers of the same type as s. Call it from init.
func RegisterSampler(s Sampler) {
	if _, taken := samplerTypes.LoadOrStore(s.Kind(), reflect.TypeOf(s)); taken {
		panic(fmt.Sprintf("policies: two samplers are called %q", s.Kind()))
	}
}

func decodeSampler(kind string, text []byte) (Sampler, error) {
	samplerType, found := samplerTypes.Load(kind)
	if !found {
		return nil, fmt.Errorf("its sampler %q is unknown to this program", kind)
	}
	s := reflect.New(samplerType.(reflect.Type))
	if err := json.Unmarshal(text, s.Interface()); err != nil {
		return nil, fmt.Errorf("its %s sampler is damaged: %w", kind, err)
	}
	return s.Elem().Interface().(Sampler), nil
}

// Direct is a one-step sampler whose network maps an observation and noise straight to a latent.
type Direct struct {
	Net nn.MLP `json:"net"`
}

func init() { RegisterSampler(Direct{}) }

// Kind implements Sampler.
func (Direct) Kind() string { return "direct" }

// Map returns the latent for the noise z.
func (d Direct) Map(b *nn.Builder, observation, z *Node) *Node { return d.Net.Apply(b, observation, z) }

// Sample implements Sampler.
func (d Direct) Sample(b *nn.Builder, observation *Node) *Node {
	return d.Map(b, observation, b.Normal(nn.Rows(observation), d.Net.Out))
}
