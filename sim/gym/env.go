package gym

import (
	"cmp"
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"image"
	"math"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/internal/envkit"
)

//go:embed adapter.py
var adapterSource string

// The kinds of request; see adapter.py.
const (
	kindReset = 'r'
	kindStep  = 's'
)

var order = binary.LittleEndian

// outcomeSize is what follows the observation in the reply to a step: the reward and four flags.
const outcomeSize = 8

type env struct {
	name      string
	adapter   *python.Child
	spec      msgs.Spec
	maxSteps  int
	low, high []float32
	images    msgs.Cameras // the Spec's, at the sizes that Python sends

	started        bool
	reportsSuccess bool
	observation    []float32
	frames         []msgs.Frame

	// Gymnasium cannot save a state, so a state here is the way to it: history holds the seed
	// and every action, and digest sums every reply, to tell whether a replay went the same way.
	history []byte
	digest  uint32
}

func newEnv(c config) (*env, error) {
	adapter, err := python.Start(c.interpreter, python.Program{
		Main:        adapterSource,
		Args:        []string{c.id, string(c.keywords)},
		ImportsHere: true,
		Timeout:     c.timeout,
		TimeoutName: "STRIDE_GYM_TIMEOUT",
	})
	if err != nil {
		return nil, fmt.Errorf("%s: cannot start %s: %w", c.name, c.interpreter, err)
	}
	e := &env{name: c.name, adapter: adapter}
	description, err := adapter.Receive()
	if err == nil {
		err = json.Unmarshal(description, &struct {
			*msgs.Spec
			MaxSteps *int `json:"max_steps"`
		}{&e.spec, &e.maxSteps})
	}
	if err == nil {
		err = e.spec.Validate()
	}
	if err == nil && c.frameSide > 0 && len(e.spec.Cameras) == 0 {
		err = fmt.Errorf("%s resizes images, but its observations have none", sizeKeyword)
	}
	if err != nil {
		adapter.Abort()
		adapter.Close()
		return nil, inputerr.Errorf("%s: %w", c.name, err)
	}
	e.images, e.spec.Cameras = e.spec.Cameras, nil
	for _, camera := range e.images {
		camera.Width, camera.Height = cmp.Or(c.frameSide, camera.Width), cmp.Or(c.frameSide, camera.Height)
		e.spec.Cameras = append(e.spec.Cameras, camera)
	}
	e.low, e.high = e.spec.Action.Bounds()
	e.observation = make([]float32, e.spec.Observation.Size())
	return e, nil
}

// Independent holds because each instance is a process.
func (e *env) Independent() {}

func (e *env) Spec() msgs.Spec { return e.spec }

func (e *env) MaxSteps() int { return e.maxSteps }

func (e *env) Frames() []msgs.Frame { return e.frames }

// Reset folds the seed to the 32 bits that older generators take. Small seeds are Python's own.
func (e *env) Reset(seed uint64) ([]float32, error) {
	e.history, e.digest = order.AppendUint32(e.history[:0], uint32(seed^seed>>32)), 0
	if _, err := e.exchange(kindReset, e.history, 0); err != nil {
		return nil, err
	}
	return e.observation, nil
}

func (e *env) Step(action []float32) (sim.Result, error) {
	if !e.started {
		return sim.Result{}, envkit.ErrNotReset
	}
	if err := envkit.CheckAction(action, len(e.low)); err != nil {
		return sim.Result{}, err
	}
	for i, a := range action {
		e.history = order.AppendUint32(e.history, math.Float32bits(min(max(a, e.low[i]), e.high[i])))
	}
	outcome, err := e.exchange(kindStep, e.history[len(e.history)-4*len(action):], outcomeSize)
	if err != nil {
		return sim.Result{}, err
	}
	result := sim.Result{
		Observation: e.observation,
		Frames:      e.frames,
		Reward:      float(outcome),
		Terminated:  outcome[4] != 0,
		Success:     outcome[6] != 0,
	}
	result.Truncated, e.reportsSuccess = outcome[5] != 0 && !result.Terminated, outcome[7] != 0
	if !finite.Is(result.Reward) {
		e.started = false
		return sim.Result{}, fmt.Errorf("%s: the reward is %v", e.name, result.Reward)
	}
	return result, nil
}

// exchange makes a request, takes the observation from the reply, and returns the extra bytes
// that follow it. An error ends the episode.
func (e *env) exchange(kind byte, request []byte, extra int) ([]byte, error) {
	e.started = false
	reply, err := e.adapter.Call(kind, request)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.name, err)
	}
	size := 4*len(e.observation) + e.images.Size()
	if len(reply) != size+extra {
		return nil, fmt.Errorf("%s: the observation does not fit its space of %d elements", e.name, len(e.observation))
	}
	for i := range e.observation {
		if e.observation[i] = float(reply[4*i:]); !finite.Is(e.observation[i]) {
			return nil, fmt.Errorf("%s: %s is %v", e.name, e.spec.Observation.Labels()[i], e.observation[i])
		}
	}
	e.takeFrames(reply[4*len(e.observation):])
	e.started, e.digest = true, crc32.Update(e.digest, crc32.IEEETable, reply)
	return reply[size:], nil
}

func (e *env) takeFrames(pixels []byte) {
	e.frames = e.frames[:0]
	for i, sent := range e.images {
		frame := msgs.NewFrame(sent.Width, sent.Height, pixels[:sent.Size()])
		if wanted := e.spec.Cameras[i]; wanted != sent {
			frame = picture.Resize(picture.Of(frame), image.Rectangle{}, wanted.Width, wanted.Height)
		}
		e.frames, pixels = append(e.frames, frame), pixels[sent.Size():]
	}
}

func (e *env) Save() ([]byte, error) {
	if !e.started {
		return nil, envkit.ErrNotReset
	}
	return envkit.Seal(e.name, append(order.AppendUint32(nil, e.digest), e.history...)), nil
}

// Restore plays the episode again from its seed, so it takes as long as those steps did.
func (e *env) Restore(state []byte) ([]float32, error) {
	payload, err := envkit.Unseal(e.name, state)
	if err != nil {
		return nil, err
	}
	action := make([]float32, len(e.low))
	if len(payload) < 8 || (len(payload)-8)%binary.Size(action) != 0 {
		return nil, envkit.ErrDamaged
	}
	digest, seed, actions := order.Uint32(payload), order.Uint32(payload[4:]), payload[8:]
	_, err = e.Reset(uint64(seed))
	for ; err == nil && len(actions) > 0; actions = actions[binary.Size(action):] {
		if _, err = binary.Decode(actions, order, action); err == nil {
			_, err = e.Step(action)
		}
	}
	if err != nil {
		return nil, err
	}
	if e.digest != digest {
		e.started = false
		return nil, fmt.Errorf("%s: %w", e.name, errUnrepeatable)
	}
	return e.observation, nil
}

var errUnrepeatable = errors.New("cannot restore: the same seed and actions gave another episode")

func (e *env) Close() error {
	e.started = false
	e.adapter.Close()
	return nil
}

func float(b []byte) float32 { return math.Float32frombits(order.Uint32(b)) }
