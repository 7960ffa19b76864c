package dashboard

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"time"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// request is a message from a page. Do says which of the other fields count.
type request struct {
	ID   int    `json:"id"` // 0 if no reply is wanted but for a failure
	Do   string `json:"do"`
	Seen int64  `json:"seen"` // the Time of the newest frame that the page had

	Hidden bool            `json:"hidden"`
	Input  msgs.Input      `json:"input"`
	Name   string          `json:"name"`
	Value  json.RawMessage `json:"value"`
	Set    int             `json:"set"` // of an archive
	replaylog.EpisodeID
	Verdict string  `json:"verdict"`
	Score   float64 `json:"score"`
	Undo    bool    `json:"undo"` // takes the verdict back
}

type reply struct {
	Reply int    `json:"reply"`
	Error string `json:"error,omitempty"`
}

// answer never waits: a page that does not read must still be heard when it says stop.
func (v *viewer) answer(r request, err error) {
	message := reply{Reply: r.ID}
	if err != nil {
		message.Error = err.Error()
	} else if r.ID == 0 {
		return
	}
	select {
	case v.replies <- message:
	default:
	}
}

var errLate = errors.New("the link is too slow: what you did came late, and was ignored")

// act does what a viewer asks. Whatever stops the robot is open to anyone, however late it comes.
func (n *node) act(v *viewer, r request) {
	now := time.Now()
	late := now.Sub(n.started).Milliseconds()-max(r.Seen, 0) > n.config.MaxLag.Milliseconds()
	var err error
	switch r.Do {
	case "seen":
		v.unseen.Add(-1)
		v.hidden.Store(r.Hidden)
		if !r.Hidden {
			n.seat.attend(v, now)
		}
	case "estop":
		err = n.pressStop(v.name)
	case "disarm":
		n.arms.Publish(&msgs.Arm{By: v.name})
	case "leave":
		n.seat.leave(v)
	case "input":
		if late && r.Input.Focused {
			err = errLate
		} else {
			n.seat.drive(v, r.Input)
		}
	case "take", "arm", "release", "set", "mark":
		if n.archive != nil && r.Do == "mark" { // with no robot, no page needs control
			n.control(v, r)
			return
		} else if late {
			err = errLate
		} else if err = n.seat.take(v, now); err == nil {
			n.control(v, r)
			return
		}
	default:
		err = fmt.Errorf("there is no request called %q", r.Do)
	}
	v.answer(r, err)
}

// control does what only the operator may.
func (n *node) control(v *viewer, r request) {
	switch r.Do {
	case "arm":
		n.arms.Publish(&msgs.Arm{Armed: true, By: v.name})
	case "release":
		n.estops.Publish(&msgs.EStop{Release: true, By: v.name})
	case "set", "mark":
		select {
		case v.changes <- r:
		default:
			v.answer(r, errors.New("too many changes are waiting; try again"))
		}
		return
	}
	v.answer(r, nil)
}

// pressStop stops the dashboard's own robot first, and then every other in the graph.
func (n *node) pressStop(by string) error {
	stop := msgs.EStop{By: by}
	n.estops.Publish(&stop)
	text, err := json.Marshal(stop)
	graph, heard := n.setup.Graph(), false
	for _, topic := range graph.Topics() {
		if topic.Type == reflect.TypeOf(stop).String() && len(topic.Subscribers) > 0 {
			heard, err = true, errors.Join(err, graph.PublishJSON(topic.Name, text))
		}
	}
	if !heard {
		return errors.New("this graph has no guard to stop")
	}
	return err
}

// saveChanges outlasts the connection, so that marks made just before a page closes are kept.
func (n *node) saveChanges(ctx context.Context, v *viewer) {
	for r := range v.changes {
		if r.Do == "set" {
			v.answer(r, n.setup.Graph().SetParam(r.Name, string(r.Value)))
		} else {
			v.answer(r, n.mark(ctx, r))
		}
	}
}

// maxScore is far beyond any scale that people rate on, and well within what replay stores exactly.
const maxScore = 1e6

var verdicts = map[string]msgs.Verdict{
	"discard": msgs.VerdictDiscard,
	"success": msgs.VerdictSuccess,
	"good":    msgs.VerdictGood,
	"bad":     msgs.VerdictBad,
	"score":   msgs.VerdictScore,
}

// mark returns once replay has the mark for good.
func (n *node) mark(ctx context.Context, r request) error {
	verdict, known := verdicts[r.Verdict]
	if !known {
		return fmt.Errorf("there is no verdict called %q", r.Verdict)
	}
	if math.Abs(r.Score) > maxScore {
		return errors.New("a score must be from -1,000,000 to 1,000,000, so none was saved")
	}
	if r.Undo {
		verdict = verdict.Undo()
	}
	if n.archive != nil {
		return n.markArchived(r, verdict)
	}
	if !n.episodeList.has(r.EpisodeID) {
		return fmt.Errorf("%q has no episode %d", r.Robot, r.Episode)
	}
	n.marks.Publish(&msgs.Mark{
		Robot:   r.Robot,
		Episode: r.Episode,
		Time:    n.setup.Clock().Now(),
		Verdict: verdict,
		Score:   float32(r.Score),
	})
	if !n.store.Connected() {
		return nil
	}
	return n.store.Call(ctx, &struct{}{}, &struct{}{})
}
