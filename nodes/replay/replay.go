// Package replay is the node that records experience to a folder, and serves batches of it.
package replay

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// Type is the replay node.
var Type = nodes.NewType("replay", "records experience, and serves batches to a learner", DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

// Config configures the replay node.
type Config struct {
	// the folder to record to, whose episodes are loaded first; without it, experience stays in memory
	Dir string `toml:"dir" path:"output"`
	// data sets to load as demonstrations, in any format that 'stride data import' reads without options
	Data []string `toml:"data" path:"input"`
	// a condition that chooses the episodes to load from each data set, such as "success and not bad"
	Where string `toml:"where"`
	// steps of new experience in memory; demonstrations come on top, and the folder keeps everything
	Capacity int `toml:"capacity" min:"1"`
	// write only one of every so many episodes of a policy to the folder, as when an on-policy method learns
	RecordEvery int `toml:"record_every" min:"0"`
	// MiB that the camera frames of new experience may take in memory; beyond it, the oldest steps are forgotten
	FrameMemory int `toml:"frame_memory" min:"0" max:"16777216"`
	// accept data whose actions lie far from the robot's limits
	AnyRange bool `toml:"any_range"`
}

// DefaultConfig returns the defaults.
func DefaultConfig() Config {
	return Config{Capacity: replaybuffer.DefaultCapacity, FrameMemory: replaybuffer.DefaultFrameBytes >> 20}
}

// Validate reports a value that is out of range.
func (c Config) Validate() error { return tomlfile.Check(c) }

type node struct {
	setup      *nodes.Setup
	config     Config
	data       []dataSet
	specTopic  *nodes.Subscription
	checked    *replaylog.Header // of the robot, if it described itself during set-up
	unwritable chan error        // why the folder took no flush

	// mu is never held while the folder is written, so a slow disk cannot hold up a batch.
	mu     sync.Mutex
	header replaylog.Header
	buffer *replaybuffer.Buffer // nil until the Spec is known
	log    *replaylog.Writer    // nil unless recording
	robots map[string]*robotCounts
	loaded watch.Holding // at the start
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	n := &node{setup: s, config: config, robots: map[string]*robotCounts{}, unwritable: make(chan error, 1)}
	var err error
	if n.data, err = openData(s, config); err != nil {
		return nil, err
	}
	n.specTopic = nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, n.onRobot).Optional()
	steps := nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, n.onStep).Optional()
	marks := nodes.Subscribe(s, nodes.MarkTopic, nodes.Queued, n.onMark).Optional()
	nodes.Expect(s, nodes.SpecTopic, n.check)
	watch.ServeFolder(s, watch.ReplayFolder, config.Dir)
	nodes.Serve(s, watch.Holdings, n.holdings)
	nodes.Serve(s, watch.Tallies, n.tally)
	nodes.Serve(s, nodes.BatchService, n.batch)
	nodes.Serve(s, nodes.SummaryService, n.summary)
	nodes.Serve(s, nodes.StoreService, func(_, _ *struct{}) error { return n.store(steps, marks) })
	return n, nil
}

// Open loads the data now if it can, so that bad data stops a graph before anything moves.
func (n *node) Open(context.Context) (err error) {
	switch {
	case n.checked != nil:
		err = n.start(*n.checked, true)
	case !n.specTopic.Connected():
		err = n.startWithoutRobot()
	}
	if err != nil {
		_ = n.Close() // the first error is the one to mend
	}
	return err
}

// Run fails the node when a flush has failed. A new step would too, but a fleet then sends only repeats.
func (n *node) Run(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case err := <-n.unwritable:
		return err
	}
}

func (n *node) onRobot(robot *msgs.Robot) error {
	header := headerOf(robot)
	if buffer, _ := n.state(); buffer == nil {
		return n.start(header, true)
	}
	if err := n.header.Admits(header); err != nil {
		return inputerr.Errorf("replay does not fit robot %q: %w", robot.Name, err)
	}
	return nil
}

func (n *node) state() (*replaybuffer.Buffer, *replaylog.Writer) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.buffer, n.log
}

var errNoSpec = errors.New("experience came before any robot had published its Spec")

func (n *node) onStep(step *msgs.Step) error {
	log, err := n.add(step)
	if log == nil {
		return err
	}
	return log.Step(step)
}

// add puts a step in memory, and returns the writer if it should go to disk too.
func (n *node) add(step *msgs.Step) (*replaylog.Writer, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.buffer == nil {
		return nil, errNoSpec
	}
	before := n.buffer.Counts().NotFinite
	if isNew, err := n.buffer.Add(step); err != nil || !isNew {
		return nil, err
	}
	// Warn of the 1st, 2nd, 4th and so on.
	if count := n.buffer.Counts().NotFinite; count > before && isPowerOfTwo(count) {
		n.setup.Log().Warn("a step holds a NaN or an infinity, so learning leaves it out",
			"robot", step.Robot, "episode", step.Episode, "step", step.Sequence, "count", count)
	}
	n.count(step)
	demonstrated := step.Source == msgs.SourceScripted || step.Source == msgs.SourceOperator
	if step.Episode%uint64(max(n.config.RecordEvery, 1)) != 0 && !demonstrated {
		return nil, nil
	}
	return n.log, nil
}

func isPowerOfTwo(n int) bool { return bits.OnesCount(uint(n)) == 1 }

func (n *node) onMark(mark *msgs.Mark) error {
	buffer, log := n.state()
	if buffer == nil {
		return errNoSpec
	}
	n.mu.Lock()
	err := buffer.Mark(*mark)
	n.countMark(mark)
	n.mu.Unlock()
	if log == nil {
		return err
	}
	return errors.Join(err, log.Mark(*mark))
}

func (n *node) store(steps, marks *nodes.Subscription) error {
	// The context also ends if a step has failed the node, which must not pass for stored.
	ctx := n.setup.Context()
	err := errors.Join(steps.Drain(ctx), marks.Drain(ctx), ctx.Err())
	_, log := n.state()
	if err != nil || log == nil {
		return err
	}
	if err = log.Flush(); err != nil {
		select {
		case n.unwritable <- err:
		default:
		}
	}
	return err
}

func (n *node) batch(request *msgs.BatchRequest, batch *msgs.Batch) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.buffer == nil {
		return replaybuffer.ErrEmpty
	}
	n.buffer.HoldOut(request.HoldOut)
	if request.Validation {
		return n.buffer.SurveyHeldOut(batch)
	}
	n.buffer.Seed(request.Seed)
	return n.buffer.Sample(batch, request.DemoShare)
}

func (n *node) summary(request *msgs.SummaryRequest, reply *msgs.Summary) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	*reply = msgs.Summary{HasReward: true}
	if n.buffer == nil {
		return nil
	}
	if request.DiscardBad {
		reply.Bad = n.buffer.DiscardBad()
	}
	demos := n.buffer.Demonstrations()
	reply.Spec, reply.Steps, reply.HasReward = n.header.Spec, n.buffer.Len(), n.buffer.Counts().Unrewarded == 0
	reply.Demonstrations, reply.DemoReturn, reply.DemoSuccess = demos.Episodes, demos.Return, demos.Success
	reply.DemoSteps, reply.DemoPlay = demos.Steps, 2*demos.PlaySteps > demos.Steps
	reply.Rewarded, reply.Corrections = n.buffer.Rewarded(), n.buffer.Corrections()
	reply.Better, reply.Worse = n.buffer.Rated()
	if t := n.robots[request.Robot]; t != nil {
		reply.NextEpisode, reply.Scripted = t.nextEpisode, t.scripted
	}
	if request.Statistics {
		reply.Statistics = n.buffer.Statistics()
	}
	return nil
}

func (n *node) holdings(_ *struct{}, reply *watch.Holding) (err error) {
	buffer, log := n.state()
	if buffer == nil {
		return watch.ErrNotLoaded
	}
	var added int
	if log != nil {
		added, err = log.Sync()
	}
	*reply = n.loaded
	reply.Dir, reply.Steps = n.config.Dir, reply.Earlier+added
	return err
}

// Close finishes the folder's file.
func (n *node) Close() (err error) {
	buffer, log := n.state()
	if log != nil {
		err = log.CloseOrRemove() // an empty file would make the folder look taken
		for _, path := range log.Lost() {
			n.setup.Log().Warn(path + " was deleted or moved while the graph ran, so the folder lacks its steps")
		}
	}
	if buffer == nil {
		return err
	}
	if count := buffer.Counts().Duplicates; count > 0 {
		n.setup.Log().Info(fmt.Sprintf("dropped %d steps that had already come", count))
	}
	return errors.Join(err, buffer.Close())
}
