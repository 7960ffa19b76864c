package dashboard

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"
)

// partingTime is how long a page may hold up the end of a launch, at each of two steps.
const partingTime = time.Second

// farewell is the last message to a page.
type farewell struct {
	Ended bool `json:"ended"`
	// Failures names each node that died, with its error.
	Failures []string `json:"failures"`
	// Answers holds the last word of the routes that a page polls, by their names.
	Answers map[string]any `json:"answers"`
}

// parting holds the pages that were open when the node ended. They wait for Close, because only then have
// the last metrics been read, and the other nodes' errors been reported.
type parting struct {
	mu      sync.Mutex
	viewers []*viewer
}

func (p *parting) add(v *viewer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.viewers = append(p.viewers, v)
}

// part tells the pages how the launch ended. Every request has returned by now.
func (n *node) part() {
	if len(n.parting.viewers) == 0 {
		return
	}
	message := n.farewell()
	ctx, cancel := context.WithTimeout(context.Background(), partingTime)
	defer cancel()
	var parted sync.WaitGroup
	for _, v := range n.parting.viewers {
		parted.Go(func() {
			context.AfterFunc(ctx, func() { _ = v.conn.CloseNow() })
			if !message.Ended || v.send(ctx, message) != nil {
				_ = v.conn.CloseNow()
			}
			v.awaitHangUp() // to close first could reset the connection before the page has read
		})
	}
	parted.Wait()
}

func (n *node) farewell() farewell {
	message := farewell{Ended: true, Answers: map[string]any{}}
	for _, node := range n.setup.Graph().Nodes() {
		if node.Error == "" || node.State == "running" {
			continue
		}
		if node.Name == n.setup.Name() {
			return farewell{} // the robot may carry on without a dashboard
		}
		message.Failures = append(message.Failures, fmt.Sprintf("node %s died: %s", node.Name, node.Error))
	}
	// Its context is done, so that no route waits for a node that has closed.
	request, _ := http.NewRequestWithContext(n.setup.Context(), http.MethodGet, "/", nil)
	for name, route := range map[string]answer{"graph": n.graph, "curves": n.curves.serve, "episodes": n.episodes} {
		if value, err := route(request); err == nil {
			message.Answers[name] = value
		}
	}
	return message
}
