package dashboard

import (
	"context"
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"strconv"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

var (
	//go:embed page
	files embed.FS
	//go:embed token.html
	tokenPage string
)

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

func (n *node) handler() http.Handler {
	page, _ := fs.Sub(files, "page") // it fails only for a malformed name
	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(page))
	routes.Handle("GET /metrics", n.metricsHandler())
	routes.HandleFunc("GET /api/socket", n.serveSocket)
	routes.Handle("POST /api/estop", answer(func(r *http.Request) (any, error) {
		return struct{}{}, n.pressStop("a browser at " + hostOf(r))
	}))
	routes.Handle("GET /api/graph", answer(n.graph))
	routes.Handle("GET /api/shapes", answer(n.shapes))
	routes.Handle("GET /api/samples", answer(n.sampledActions))
	routes.Handle("GET /api/curves", answer(n.curves.serve))
	routes.Handle("GET /api/episodes", answer(n.episodes))
	routes.Handle("GET /api/episode", answer(n.playback))
	routes.HandleFunc("GET /api/camera", n.serveCamera)
	if n.archive != nil {
		n.routeArchive(routes)
	}

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		if !n.serving.TryRLock() {
			http.Error(w, "The launch has ended.", http.StatusServiceUnavailable)
			return
		}
		defer n.serving.RUnlock()
		if n.access.admit(w, r) {
			routes.ServeHTTP(w, r)
		}
	})
}

// answer serves a value as JSON, or an error as a sentence for the page to show.
type answer func(*http.Request) (any, error)

func (a answer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	value, err := a(r)
	var body []byte
	if err == nil {
		body, err = json.Marshal(value)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(body)
}

// numbers are written to six digits, with null for what is not finite, which JSON cannot hold.
type numbers []float32

func (values numbers) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, value := range values {
		if i > 0 {
			text = append(text, ',')
		}
		if finite.Is(float64(value)) {
			text = strconv.AppendFloat(text, float64(value), 'g', 6, 32)
		} else {
			text = append(text, "null"...)
		}
	}
	return append(text, ']'), nil
}

// overview is what changes slowly enough to be fetched once a second.
type overview struct {
	Self     string            `json:"self"`
	Lockstep bool              `json:"lockstep"`
	Robot    *robot            `json:"robot"`
	Nodes    []nodes.NodeInfo  `json:"nodes"`
	Topics   []nodes.TopicInfo `json:"topics"`
	Params   []nodes.ParamInfo `json:"params"`
	Progress msgs.Progress     `json:"progress"`
	Latency  []spread          `json:"latency"`
	Curves   int               `json:"curves"`  // changes when they do
	Earlier  *watch.Earlier    `json:"earlier"` // nil while no learner runs
	Course   *watch.Course     `json:"course"`  // nil without a learner
}

func (n *node) graph(r *http.Request) (any, error) {
	graph, earlier := n.setup.Graph(), new(watch.Earlier)
	now, cancel := context.WithCancel(r.Context())
	cancel() // the page must not wait for a learner that is being respawned
	if n.rollBacks.Call(now, &struct{}{}, earlier) != nil {
		earlier = nil
	}
	return overview{
		Self: n.setup.Name(), Lockstep: n.setup.Clock().Lockstep(), Robot: n.live.robot.Load(),
		Nodes: graph.Nodes(), Topics: graph.Topics(), Params: graph.Params(),
		Progress: n.live.progress.get(), Latency: n.latency.recent(), Curves: n.curves.edition(), Earlier: earlier,
		Course: n.askCourse(now),
	}, nil
}

// askCourse gives the last answer again if the learner is down.
func (n *node) askCourse(ctx context.Context) *watch.Course {
	if course := new(watch.Course); n.courses.Call(ctx, &struct{}{}, course) == nil {
		n.course.Store(course)
	}
	return n.course.Load()
}

// shapes gives the scene with its meshes, which frames leave out.
func (n *node) shapes(r *http.Request) (any, error) {
	var view watch.View
	err := n.scene.Call(r.Context(), &struct{}{}, &view)
	return formsOf(view.Shapes), err
}

// cloud is what the policy might have done at one tick, beside what was done.
type cloud struct {
	Samples  numbers `json:"samples"`
	Action   numbers `json:"action"`
	Proposed numbers `json:"proposed"`
}

func (n *node) sampledActions(r *http.Request) (_ any, err error) {
	var samples []float32
	observation, command := n.live.firstRow()
	if n.samples.Connected() {
		question := watch.Question{Observation: observation.Values, Frames: observation.Frames}
		err = n.samples.Call(r.Context(), &question, &samples)
	}
	return cloud{samples, command.Values, command.Proposed}, err
}
