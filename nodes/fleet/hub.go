package fleet

import (
	"context"
	"errors"
	"path"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/network/broker"
	"github.com/stride-rl/stride/internal/robot"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/sim/tasks"
)

const (
	maxActors = 1 << 14
	// The hub holds this many messages and bytes that it has not read yet. Actors send more again.
	maxArrivals, maxArrivalBytes = 4096, 256 << 20
)

// HubConfig is the hub node's config.
type HubConfig struct {
	Link
	// the actors' task; one with another Spec is refused, and told why
	Task string `toml:"task" path:"name-or-file"`
	// the actors' robot file, in place of task
	File string `toml:"file" path:"input"`
	// the least time between two sets of weights
	WeightsEvery time.Duration `toml:"weights_every" min:"0"`
}

// DefaultHubConfig returns the defaults.
func DefaultHubConfig() HubConfig {
	return HubConfig{Link: defaultLink(16 << 20), WeightsEvery: time.Second}
}

// Validate reports the first key with an unusable value.
func (c HubConfig) Validate() error {
	if (c.Task == "") == (c.File == "") {
		return tomlfile.KeyErrorf("task",
			"it needs either a task or a file (a robot file), to know what its actors are")
	}
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	return c.check()
}

// HubStatus is the state of a hub.
type HubStatus struct {
	// Trouble says why the broker is out of reach, or is empty.
	Trouble string `json:"trouble,omitempty"`
	Actors  int    `json:"actors"` // that are on the broker now
	// Steps counts those that replay has stored since the start, and Repeats the batches that had come before.
	Steps   uint64 `json:"steps"`
	Repeats uint64 `json:"repeats"`
	// Oversized and Malformed count the messages that were refused.
	Oversized uint64 `json:"oversized"`
	Malformed uint64 `json:"malformed"`
}

// HubStatusTopic is published twice a second.
var HubStatusTopic = nodes.Topic[HubStatus]{Name: "hub_status", Latched: true, Exclusive: true}

type hub struct {
	setup    *nodes.Setup
	config   HubConfig
	client   *broker.Client
	refusals *bridges.Refusals
	statuses *nodes.Publisher[HubStatus]
	receiver *receiver
	arrivals chan arrival
	cache    weightsCache
	retainer retainer
	pulls    chan arrival

	mu      sync.Mutex
	actors  map[string]*actor
	waiting int // bytes in arrivals
}

type actor struct {
	// offered is when it could first have pulled weights. One of an older release never does.
	offered time.Time
	pulls   bool
}

type arrival struct {
	topic   string
	payload []byte
}

func setUpHub(s *nodes.Setup, config HubConfig) (nodes.Node, error) {
	if s.Clock().Lockstep() {
		return nil, inputerr.Errorf("a hub needs a graph that runs in real time")
	}
	actors, err := config.describe()
	if err != nil {
		return nil, err
	}
	if cameras := actors.Spec.Cameras; largestBatch(cameras) > config.MaxMessage {
		const format = "with the cameras %v, max_message must be at least %d bytes"
		return nil, tomlfile.KeyErrorf("max_message", format, cameras, largestBatch(cameras))
	}
	h := &hub{
		setup:    s,
		config:   config,
		refusals: bridges.NewRefusals(s.Log()),
		statuses: nodes.Advertise(s, HubStatusTopic),
		arrivals: make(chan arrival, maxArrivals),
		pulls:    make(chan arrival, maxActors),
		actors:   map[string]*actor{},
	}
	h.retainer = retainer{log: s.Log(), cache: &h.cache, needed: h.hasOlderActor}
	if h.receiver, err = newReceiver(s, actors.Spec, h.refusals); err != nil {
		return nil, err
	}
	nodes.Subscribe(s, nodes.WeightsTopic, nodes.Newest, h.onWeights).Optional()
	nodes.Advertise(s, nodes.SpecTopic).Publish(&actors)
	return h, nil
}

func (c HubConfig) describe() (msgs.Robot, error) {
	actors := msgs.Robot{Name: "fleet", Rows: 1, Task: c.Task}
	if c.File != "" {
		r, err := robot.Load(c.File, robot.Options{Offline: true})
		if err != nil {
			return actors, tomlfile.KeyErrorf("file", "%s", err.Error())
		}
		actors.Spec, actors.HasSuccess, actors.NoRewards = r.Describe().Spec, r.HasSuccess, r.NoRewards()
		return actors, nil
	}
	task, err := tasks.Open(c.Task)
	if err != nil {
		return actors, &tomlfile.KeyError{Key: "task", Err: err}
	}
	env, err := task.New()
	if err != nil {
		return actors, err
	}
	actors.Spec, actors.HasSuccess = env.Spec(), task.HasSuccess
	return actors, errors.Join(env.Close(), actors.Spec.Validate())
}

// Open starts to connect.
func (h *hub) Open(context.Context) (err error) {
	h.client, err = h.config.dial(broker.Options{
		Name: "learner", Log: h.setup.Log(), Presence: learnerTopic,
		Subscriptions: map[string]broker.Handler{experienceTopic + "+": h.onExperience, actorTopic + "+": h.onActor},
		Optional:      map[string]broker.Handler{pullTopic + "+": h.onPull},
	}, h.refusals)
	if err != nil {
		return err
	}
	if err = h.retainer.dial(h.config.Link); err != nil {
		h.client.Close()
	}
	return err
}

// Close leaves the last weights with the broker, and disconnects.
func (h *hub) Close() error {
	h.retainer.close()
	h.client.Close()
	return nil
}

func (h *hub) onActor(topic string, payload []byte, _ bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch name, online := path.Base(topic), string(payload) == broker.Online; {
	case online && h.actors[name] == nil && len(h.actors) < maxActors:
		h.actors[name] = new(actor)
		h.setup.Log().Info("an actor has joined", "actor", name, "actors", len(h.actors))
	case !online && h.actors[name] != nil:
		delete(h.actors, name)
		h.setup.Log().Warn("lost an actor: it has ended, or lost the broker", "actor", name, "actors", len(h.actors))
	}
}

func (h *hub) onExperience(topic string, payload []byte, retained bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !retained && len(h.arrivals) < cap(h.arrivals) && h.waiting < maxArrivalBytes {
		h.waiting += len(payload)
		h.arrivals <- arrival{topic, payload}
	}
}

// Run passes experience on, and sends receipts once replay has stored it.
func (h *hub) Run(ctx context.Context) error {
	h.setup.Go(h.serveWeights)
	h.setup.Go(h.retainer.run)
	ticker := time.NewTicker(statusEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
			h.publishStatus()
		case first := <-h.arrivals:
			// One wait for replay serves all that has come.
			h.read(first)
			for len(h.arrivals) > 0 && h.receiver.hasRoom() {
				h.read(<-h.arrivals)
			}
			for name, r := range h.receiver.awaitStore(ctx) {
				_ = h.client.Publish(h.config.Topic(receiptTopic+name), seal(r, nil)) // the actor will ask again
			}
		}
	}
}

func (h *hub) read(a arrival) {
	h.mu.Lock()
	h.waiting -= len(a.payload)
	h.mu.Unlock()
	h.receiver.take(a.topic, a.payload)
}

func (h *hub) publishStatus() {
	h.mu.Lock()
	s := HubStatus{Actors: len(h.actors), Steps: h.receiver.stored, Repeats: h.receiver.repeats}
	h.mu.Unlock()
	if err := h.client.Link(); err != nil {
		s.Trouble = err.Error()
	}
	s.Oversized, s.Malformed = h.refusals.Counts()
	h.statuses.Publish(&s)
}
