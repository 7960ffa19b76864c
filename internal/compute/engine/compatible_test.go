package engine

import (
	"os"
	"strings"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
)

func TestAGoMLXThatBehavesOtherwiseIsRefused(t *testing.T) {
	if err := checkGoMLX(); err != nil {
		t.Fatal(err)
	}
	if module, _ := os.ReadFile("../../../go.mod"); !strings.Contains(string(module), "gomlx/gomlx "+testedGoMLX+"\n") {
		t.Errorf("go.mod does not ask for GoMLX %s", testedGoMLX)
	}
	working := graph.VJPRegistration[graph.NodeTypePad]
	defer func() { graph.VJPRegistration[graph.NodeTypePad] = working }()
	for change, rule := range map[string]graph.VJP{
		"a renamed field": func(node *graph.Node, _ []*graph.Node, _ shapes.Shape) []*graph.Node {
			return make([]*graph.Node, attribute(node, "renamed").Len())
		},
		"a wrong value": func(node *graph.Node, vs []*graph.Node, shape shapes.Shape) []*graph.Node {
			return working(node, []*graph.Node{graph.Neg(vs[0])}, shape)
		},
	} {
		graph.VJPRegistration[graph.NodeTypePad] = rule
		if err := checkGoMLX(); err == nil || !strings.Contains(err.Error(), "gomlx@"+testedGoMLX) {
			t.Errorf("after %s: %v", change, err)
		}
	}
}
