package teleop

import (
	"fmt"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// noticeLife is how long a report stays up once the robot is at work again.
const noticeLife = 5 * time.Second

// notice is what the operator was last told. It goes when it is no longer true, or no longer news.
type notice struct {
	text string
	// A remark holds only in its situation. Any other notice reports what happened at some time.
	remark bool
	during situation
	at     time.Time
	mark   msgs.Mark // that it reports, if any
}

type situation struct{ armed, running, starting, owned bool }

func (p *arbiter) situation() situation {
	return situation{p.armed, p.Running, p.starting, p.owner != nil}
}

// remark tells the operator how things stand now.
func (p *arbiter) remark(format string, values ...any) {
	p.notice = notice{text: fmt.Sprintf(format, values...), remark: true, during: p.situation()}
}

// announce tells the operator what has happened.
func (p *arbiter) announce(now time.Time, format string, values ...any) {
	p.notice = notice{text: fmt.Sprintf(format, values...), at: now}
}

func (p *arbiter) currentNotice(now time.Time) string {
	n := &p.notice
	if n.remark && n.during != p.situation() || !n.remark && p.Running && now.Sub(n.at) > noticeLife {
		*n = notice{}
	}
	return n.text
}

// overrule drops the report of a mark when its episode gets another, as from the dashboard's list.
func (n *notice) overrule(mark *msgs.Mark) {
	if n.mark.Verdict != 0 && n.mark.Episode == mark.Episode && n.mark.Verdict != mark.Verdict {
		*n = notice{}
	}
}
