// Package dashboard is the node that shows a running graph in a browser, and takes an operator's
// controls from there. It also serves Prometheus metrics. [View] shows finished runs and data in the same page.
//
// The robot never waits for it: the tick leaves copies behind without taking a lock that a browser
// could hold, and each browser is sent the newest state once it has dealt with the last.
package dashboard

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/dashboard/internal/archive"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

// Type is the dashboard node.
var Type = nodes.NewType("dashboard", "shows the graph in a browser, with an e-stop and an operator's controls",
	DefaultConfig(), setUp)

func init() { nodes.Register(Type) }

type node struct {
	setup   *nodes.Setup
	config  Config
	life    string // tells a page that reconnects whether it has met this node before
	started time.Time

	archive    *archive.Archive // what View shows in place of a robot, or nil
	firstWhere string

	listener net.Listener
	access   access
	serving  sync.RWMutex // read-locked by every request, so that Run can outlast them
	playing  sync.Mutex   // one playback is prepared at a time
	reel     atomic.Pointer[reel]
	viewers  atomic.Int64
	visits   atomic.Int64

	live        live
	latency     latency
	episodeList episodeList
	curves      curves
	seat        seat
	attempts    attempts
	course      atomic.Pointer[watch.Course] // as the learner last gave it
	parting     parting
	knownReplay atomic.Pointer[string]

	estops *nodes.Publisher[msgs.EStop]
	arms   *nodes.Publisher[msgs.Arm]
	marks  *nodes.Publisher[msgs.Mark]

	scene        *nodes.Client[struct{}, watch.View]
	redraw       *nodes.Client[watch.Recording, struct{}]
	samples      *nodes.Client[watch.Question, []float32]
	store        *nodes.Client[struct{}, struct{}]
	replayFolder *nodes.Client[struct{}, string]
	runFolder    *nodes.Client[struct{}, string]
	rollBacks    *nodes.Client[struct{}, watch.Earlier]
	courses      *nodes.Client[struct{}, watch.Course]
}

func setUp(s *nodes.Setup, config Config) (nodes.Node, error) {
	if _, err := givenToken(); err != nil {
		return nil, err
	}
	s.Expendable()
	n := &node{
		setup:   s,
		config:  config,
		life:    rand.Text(),
		started: time.Now(),
		estops:  nodes.Advertise(s, nodes.EStopTopic),
		arms:    nodes.Advertise(s, nodes.ArmTopic),
		marks:   nodes.Advertise(s, nodes.MarkTopic),

		scene:        nodes.Connect(s, watch.Scene).Optional(),
		redraw:       nodes.Connect(s, watch.Redraw).Optional(),
		samples:      nodes.Connect(s, watch.Samples).Optional(),
		store:        nodes.Connect(s, nodes.StoreService).Optional(),
		replayFolder: nodes.Connect(s, watch.ReplayFolder).Optional(),
		runFolder:    nodes.Connect(s, watch.RunFolder).Optional(),
		rollBacks:    nodes.Connect(s, watch.RollBacks).Optional(),
		courses:      nodes.Connect(s, watch.Courses).Optional(),
	}
	n.seat.publish = nodes.Advertise(s, nodes.InputTopic).Publish
	n.live.subscribe(s)
	n.latency.subscribe(s)
	n.attempts.subscribe(s)
	nodes.Subscribe(s, nodes.SpecTopic, nodes.Inline, func(robot *msgs.Robot) error {
		n.episodeList.describe(&robot.Spec)
		return nil
	}).Optional()
	nodes.Subscribe(s, nodes.StepTopic, nodes.Queued, n.episodeList.addStep).Optional()
	nodes.Subscribe(s, nodes.MarkTopic, nodes.Queued, n.episodeList.addMark)
	nodes.Subscribe(s, nodes.MetricsTopic, nodes.Queued, n.curves.add).Optional()
	return n, nil
}

// Open takes the port, so that a taken one stops the launch before anything moves.
func (n *node) Open(ctx context.Context) (err error) {
	if n.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", n.config.Listen); err != nil {
		if failed, ok := errors.AsType[*net.OpError](err); ok {
			err = failed.Err
		}
		return tomlfile.KeyErrorf("listen", "cannot listen on %s: %w; "+
			"choose another address with --listen, or the node's listen key", n.config.Listen, err)
	}
	if n.access, err = newAccess(n.listener.Addr().(*net.TCPAddr), n.config.Hosts); err != nil {
		return errors.Join(err, n.listener.Close())
	}
	n.setup.Log().Info("the dashboard is at " + n.access.url())
	return nil
}

// Close takes leave of the pages, and frees the port if Run has not.
func (n *node) Close() error {
	_ = n.listener.Close()
	n.part()
	return nil
}

// Run serves until ctx is done, and returns once every request has.
func (n *node) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	server := &http.Server{
		Handler:           n.handler(),
		ReadHeaderTimeout: silenceLimit,
		WriteTimeout:      4 * silenceLimit,
		IdleTimeout:       2 * silenceLimit,
		MaxHeaderBytes:    64 << 10,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(n.setup.Log().Handler(), slog.LevelWarn),
	}
	n.setup.Go(n.latency.run)
	n.setup.Go(n.load)
	context.AfterFunc(ctx, func() { _ = server.Close() })

	err := server.Serve(n.listener)
	cancel()
	n.serving.Lock() // for good: later requests are turned away
	n.askCourse(ctx) // the learner may be closed first
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return fmt.Errorf("serving on %s: %w", n.listener.Addr(), err)
}

// load reads what earlier runs left in the folders. The page is worth having without it.
func (n *node) load(ctx context.Context) error {
	_ = n.scene.Call(ctx, &struct{}{}, new(watch.View)) // a lockstep tick may not come again for minutes
	err := errors.Join(
		n.curves.load(folderOf(ctx, n.runFolder)),
		n.episodeList.load(ctx, n.replayDir(ctx)),
	)
	if err != nil && ctx.Err() == nil {
		n.setup.Log().Warn("the dashboard shows nothing from before this launch", "cause", err)
	}
	return nil
}

// replayDir remembers replay's folder, as the farewell comes after that node has closed.
func (n *node) replayDir(ctx context.Context) string {
	if known := n.knownReplay.Load(); known != nil {
		return *known
	}
	dir := folderOf(ctx, n.replayFolder)
	if dir != "" {
		n.knownReplay.Store(&dir)
	}
	return dir
}

// folderOf is empty if the node keeps no folder, or if there is no such node.
func folderOf(ctx context.Context, service *nodes.Client[struct{}, string]) (dir string) {
	_ = service.Call(ctx, &struct{}{}, &dir)
	return dir
}
