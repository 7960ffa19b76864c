package dashboard_test

import (
	"testing"

	"github.com/coder/websocket"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

// FuzzRequests holds that a page's e-stop is heard whatever it has sent before.
func FuzzRequests(f *testing.F) {
	for _, request := range []string{
		`{"id":-1,"do":"take","seen":5}`,
		`{"do":"input","input":{"focused":true,"keys":["KeyW"],"axes":[0.5],"buttons":[true]}}`,
		`{"do":"set","name":"fake/gain","value":[1.5]}`,
		`{"do":"mark","robot":"a","episode":1,"verdict":"score","score":0.5}`,
	} {
		parsetest.Seed(f, 10, []byte(request))
	}
	robot := new(fakeRobot)
	r := launch(f, config(), realTime, robot.entry())
	p := r.open()
	f.Fuzz(func(t *testing.T, request []byte) {
		if len(request) > 16<<10 {
			return // that closes the connection
		}
		p.t, p.ctx = t, t.Context()
		if err := p.conn.Write(p.ctx, websocket.MessageText, request); err != nil {
			t.Fatal(err)
		}
		p.sent++
		id := 1<<40 + p.sent
		p.send(fields{"do": "estop", "id": id})
		for m := p.read(); m.Reply == nil || *m.Reply != id; m = p.read() {
			if m.Reply == nil {
				p.send(fields{"do": "seen"})
			}
		}
		if last := robot.estops.Last(); last.Release || last.By == "" {
			t.Errorf("the last word on the e-stop is %+v", last)
		}
	})
}
