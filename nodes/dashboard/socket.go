package dashboard

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"

	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes/internal/watch"
)

const (
	framePeriod = time.Second / 30
	// quietPeriod is the gap between frames while nothing changes, or the page is hidden.
	quietPeriod = 100 * time.Millisecond
	// maxUnseen is how many frames may be on their way. A slow browser gets fewer, not older ones.
	maxUnseen = 4
	// silenceLimit is how long a browser may neither read nor write before it is cut off.
	silenceLimit = 30 * time.Second
	maxViewers   = 32
	maxRequest   = 16 << 10 // bytes
)

// viewer is one open page.
type viewer struct {
	name    string
	conn    *websocket.Conn
	unseen  atomic.Int64
	hidden  atomic.Bool
	texts   chan []byte // closed when the connection ends
	replies chan reply
	changes chan request // what may take a while, and must not hold up a stop
}

// frame is the state of the robot, as one viewer is to see it.
type frame struct {
	moment
	// Time is the dashboard's, in milliseconds. A request quotes that of the newest frame that its page had.
	Time         int64              `json:"time"`
	MaxLag       int64              `json:"max_lag"`
	Life         string             `json:"life"`
	Tick         uint64             `json:"tick"`
	Drawable     bool               `json:"drawable"`
	Guard        *msgs.GuardStatus  `json:"guard"`
	GuardReports uint64             `json:"guard_reports"`
	Teleop       *msgs.TeleopStatus `json:"teleop"`
	Faults       *msgs.Faults       `json:"faults"`
	Attempt      attempt            `json:"attempt"`
	Seat         seating            `json:"seat"`
}

func (n *node) serveSocket(w http.ResponseWriter, r *http.Request) {
	defer n.viewers.Add(-1)
	if n.viewers.Add(1) > maxViewers {
		http.Error(w, fmt.Sprintf("%d pages are open already.", maxViewers), http.StatusServiceUnavailable)
		return
	}
	// Named before it is answered, so that pages are numbered in the order that they opened.
	name := fmt.Sprintf("browser %d at %s", n.visits.Add(1), hostOf(r))
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered
	}
	conn.SetReadLimit(maxRequest)
	v := &viewer{
		name: name, conn: conn,
		texts: make(chan []byte), replies: make(chan reply, 32), changes: make(chan request, 16),
	}
	go v.read()
	ctx, cancel := context.WithCancel(r.Context())
	var working sync.WaitGroup
	working.Go(func() {
		defer cancel()
		defer close(v.changes)
		defer n.seat.leave(v)
		n.listen(v)
	})
	working.Go(func() { n.saveChanges(ctx, v) })
	n.stream(ctx, v)
	cancel()

	if n.setup.Context().Err() != nil {
		n.parting.add(v)
	} else {
		_ = conn.CloseNow()
		defer v.awaitHangUp()
	}
	working.Wait()
}

func hostOf(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}

// read passes on what the page sends, until the connection ends.
func (v *viewer) read() {
	defer close(v.texts)
	for {
		ctx, done := context.WithTimeout(context.Background(), silenceLimit)
		_, text, err := v.conn.Read(ctx)
		done()
		if err != nil {
			return
		}
		v.texts <- text
	}
}

// awaitHangUp ignores whatever else the page sends.
func (v *viewer) awaitHangUp() {
	for open := true; open; {
		_, open = <-v.texts
	}
}

// listen acts on a viewer's requests until its connection or the node ends.
func (n *node) listen(v *viewer) {
	for {
		var r request
		select {
		case <-n.setup.Context().Done():
			return
		case text, open := <-v.texts:
			if !open {
				return
			}
			if err := json.Unmarshal(text, &r); err != nil {
				v.answer(r, fmt.Errorf("the request is malformed: %w", err))
			} else {
				n.act(v, r)
			}
		}
	}
}

// stream sends frames and replies until ctx is done or the connection fails.
func (n *node) stream(ctx context.Context, v *viewer) {
	ticker := time.NewTicker(framePeriod)
	defer ticker.Stop()
	// To cancel a write closes the connection, which must stay open for the farewell.
	writing, abort := context.WithCancel(context.Background())
	defer abort()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(partingTime, abort) })()
	var last frame
	var sent time.Time
	var view watch.View
	for err := error(nil); err == nil; {
		select {
		case <-ctx.Done():
			return
		case r := <-v.replies:
			err = v.send(writing, r)
		case <-ticker.C:
			due := time.Since(sent) >= quietPeriod
			if v.unseen.Load() >= maxUnseen || v.hidden.Load() && !due {
				continue
			}
			if next := n.frameFor(ctx, v, &view); due || !reflect.DeepEqual(next, last) {
				last, sent = next, time.Now()
				next.Time = sent.Sub(n.started).Milliseconds()
				v.unseen.Add(1)
				err = v.send(writing, next)
			}
		}
	}
}

func (n *node) frameFor(ctx context.Context, v *viewer, view *watch.View) frame {
	// While the simulator is being respawned the last scene stands, and the rest must go on.
	brief, done := context.WithTimeout(ctx, framePeriod)
	defer done()
	_ = n.scene.Call(brief, &struct{}{}, view)

	l := &n.live
	o, c := l.firstRow()
	return frame{
		moment: moment{
			Observation: o.Values,
			Action:      c.Values,
			Proposed:    c.Proposed,
			Source:      c.Source,
			Weights:     c.Weights,
			Poses:       posesOf(view.Shapes),
		},
		MaxLag: n.config.MaxLag.Milliseconds(), Life: n.life, Tick: o.Tick, Drawable: view.Drawable,
		Guard: l.guard.Load(), GuardReports: l.guardReports.Load(), Teleop: l.teleop.Load(), Faults: l.faults.Load(),
		Seat: n.seat.seenBy(v, time.Now()), Attempt: n.attempts.get(),
	}
}

func (v *viewer) send(ctx context.Context, message any) error {
	text, err := json.Marshal(message)
	if err != nil {
		return err
	}
	ctx, done := context.WithTimeout(ctx, silenceLimit)
	defer done()
	return v.conn.Write(ctx, websocket.MessageText, text)
}
