package console_test

import (
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/nodes/console"
	"github.com/stride-rl/stride/internal/testing/consoletest"
	"github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/nodes"
)

func TestAClientIsToldThatItsRequestIsTooLarge(t *testing.T) {
	consoletest.Private(t)
	stop, err := console.Serve(nodes.NewGraph(nodes.Options{}))
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	graphs, err := console.Local()
	if err != nil || len(graphs) != 1 {
		t.Fatal(graphs, err)
	}
	huge := console.Request{Verb: console.Publish, Value: strings.Repeat(" ", 4<<20)}
	_, err = console.Get[bool](t.Context(), graphs[0], huge)
	graphtest.WantError(t, err, "larger than the limit")
}
