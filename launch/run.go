package launch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/internal/system/halt"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/critic"
)

// Options say where a launch's output goes. The zero value discards it.
type Options struct {
	// Stdout takes results, and Stderr progress. Each also takes that stream of external processes.
	Stdout, Stderr io.Writer
	Log            *slog.Logger
	// Quiet hides the nodes' progress, but not what processes say.
	Quiet bool
	// Console lets this user's `stride topic` and `stride param` reach the graph.
	Console bool
	// Dashboard adds a dashboard node for this run, if the plan has none. Listen does so too, and
	// sets its address. Neither is kept in a run folder.
	Dashboard bool
	Listen    string
}

// filled returns options with nothing nil, whose writers many goroutines may share.
func (o Options) filled() Options {
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	writing := new(sync.Mutex)
	o.Stdout, o.Stderr = shared(writing, o.Stdout), shared(writing, o.Stderr)
	return o
}

// Check finds what would keep the plan from running, each with its file and line: bad values,
// missing files and programs, dangling topics, and mismatched types and Specs. Nothing moves, and
// nothing is written.
func (p *Plan) Check() error {
	_, _, err := p.build(Options{}.filled())
	return err
}

// Names lists the full names of the plan's processes and nodes, in the order that they start.
func (p *Plan) Names() []string {
	var names []string
	for _, m := range p.members() {
		names = append(names, m.fullName())
	}
	return names
}

// Run checks the plan and runs it until its job is done, a required member ends, or ctx is done;
// the last is no error. The robot is made safe first, then nodes are closed, then processes stopped.
func (p *Plan) Run(ctx context.Context, options Options) error {
	options = options.filled()
	graph, watch, err := p.build(options)
	if err != nil {
		return err
	}
	if options.Console {
		if stop, err := console.Serve(graph); err == nil {
			defer stop()
		} else {
			watch.log.Warn("`stride topic` and `stride param` cannot reach this graph", "cause", err)
		}
	}
	run := func(ctx context.Context) error { return errors.Join(graph.Run(ctx), watch.outcome(), p.cutShort(ctx)) }
	if p.ros != nil {
		return p.ros.withMaster(ctx, options, run)
	}
	return run(ctx)
}

// cutShort keeps a scheduler that has ended a learner, as Kubernetes does to evict it, from taking its job for done.
func (p *Plan) cutShort(ctx context.Context) error {
	learns := slices.ContainsFunc(p.nodes, func(n *node) bool { return n.kind.Name == critic.Type.Name })
	if learns && errors.Is(context.Cause(ctx), halt.ErrTerminated) {
		return errors.New("a signal ended the run before the learner had finished")
	}
	return nil
}

// build sets the graph up and checks it. Processes come first, so that they start first and stop last.
func (p *Plan) build(options Options) (*nodes.Graph, *supervisor, error) {
	resolved, err := p.TOML()
	if err != nil {
		return nil, nil, err
	}
	if options.Dashboard || options.Listen != "" {
		p = p.withDashboard(options.Listen)
	}
	running := &fleet{stdout: options.Stdout, stderr: options.Stderr}
	progress := running.stderr
	if options.Quiet {
		progress = io.Discard
	}
	for _, s := range p.standIns {
		options.Log.Warn(fmt.Sprintf("%s is no longer there, so %s stands in for it", s.missing, s.found))
	}
	settings := nodes.Options{
		RealTime: p.realTime, Seed: p.seed, Launch: resolved, Log: options.Log,
		Stdout: running.stdout, Stderr: progress,
	}
	run, inputs := p.learner(), p.inputFiles()
	if run != nil {
		settings.Inputs = copiesOf(inputs, run.Out)
	}
	graph := nodes.NewGraph(settings)
	watch := &supervisor{log: options.Log, remaining: len(p.members())}

	var problems []error
	for _, each := range p.processes {
		entry := watch.entry(&each.member, false)
		entry.Type = running.nodeType(each)
		problems = append(problems, each.at.locate(graph.Add(entry)))
	}
	for _, n := range p.nodes {
		entry := watch.entry(&n.member, true)
		entry.Type, entry.Remap, entry.Config = n.kind, n.Remap, n.config
		problems = append(problems, n.locate(graph.Add(entry)))
	}
	if err := errors.Join(problems...); err != nil {
		return nil, nil, err
	}
	if err = errors.Join(p.locateAll(graph.Check()), p.addParams(graph)); err == nil && run != nil {
		err = checkInputs(inputs, run, options.Log)
	}
	return graph, watch, err
}

// locateAll gives each problem of a graph the place of its node.
func (p *Plan) locateAll(err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok { //nolint:errorlint // Check returns a bare join
		var located []error
		for _, each := range joined.Unwrap() {
			located = append(located, p.locateAll(each))
		}
		return errors.Join(located...)
	}
	if nodeErr, ok := errors.AsType[*nodes.NodeError](err); ok {
		if n := p.node(nodeErr.Node); n != nil {
			return n.locate(err)
		}
	}
	return inputerr.Mark(err)
}

func (p *Plan) node(fullName string) *node {
	if i := slices.IndexFunc(p.nodes, func(n *node) bool { return n.fullName() == fullName }); i >= 0 {
		return p.nodes[i]
	}
	return nil
}

// shared lets many goroutines write to w.
func shared(mu *sync.Mutex, w io.Writer) io.Writer {
	if w == nil {
		return io.Discard
	}
	if _, isFile := w.(interface{ Fd() uintptr }); isFile {
		return w // a file locks itself, and must stay recognisable as a terminal
	}
	return lockedWriter{mu, w}
}

type lockedWriter struct {
	mu *sync.Mutex
	w  io.Writer
}

func (l lockedWriter) Write(data []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(data)
}
