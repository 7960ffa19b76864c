// Package layers holds the imports to the layers that docs/contributing/architecture.md describes.
package layers

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/stride-rl/stride/"

// layers lists each layer's folders, from the bottom up.
var layers = [][]string{
	{"msgs"},
	{
		"internal/compute", "internal/config", "internal/format", "internal/native", "internal/network",
		"internal/system",
	},
	{"config", "nn"},
	{
		"bridges", "calibration", "critics", "kinematics", "policies", "sim",
		"internal/replay", "internal/robot", "internal/run",
	},
	{"nodes", "internal/nodes"},
	{"launch"},
	{"cli", "cmd", "internal/commands"},
	{"bench", "docs", "examples", "internal/testing"},
}

func layerOf(t *testing.T, pkg string) int {
	t.Helper()
	at := slices.IndexFunc(layers, func(folders []string) bool {
		return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") })
	})
	if at < 0 {
		t.Fatalf("%s is on no layer: move it into one of the groups in internal/README.md", pkg)
	}
	return at
}

// list maps each of our packages that matches the pattern to those of ours in one of `go list`'s fields.
func list(t *testing.T, field, pattern string) map[string][]string {
	t.Helper()
	format := `{{.ImportPath}} {{join .` + field + ` " "}}`
	out, err := exec.CommandContext(t.Context(), "go", "list", "-tags", "xla", "-f", format, module+pattern).Output()
	if err != nil || len(out) == 0 {
		t.Fatalf("go list %s found nothing: %v", pattern, err)
	}
	packages := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		var ours []string
		for _, name := range strings.Fields(line) {
			if name, found := strings.CutPrefix(name, module); found {
				ours = append(ours, name)
			}
		}
		packages[ours[0]] = ours[1:]
	}
	return packages
}

func TestImportsPointDown(t *testing.T) {
	for pkg, imports := range list(t, "Imports", "...") {
		layer := layerOf(t, pkg)
		if strings.Contains(pkg, "internal/") && strings.HasSuffix(pkg, "test") {
			layer = len(layers) - 1 // it serves tests alone, beside the packages that it helps
		}
		for _, imported := range imports {
			if layerOf(t, imported) > layer {
				t.Errorf("%s imports %s, which is on a higher layer", pkg, imported)
			}
		}
	}
}

func TestPoliciesNeedNoSimulatorOrNetwork(t *testing.T) {
	unwanted := []string{"internal/native/mj", "internal/native/dds", "internal/native/python", "internal/network"}
	for _, dependency := range list(t, "Deps", "policies")["policies"] {
		if slices.ContainsFunc(unwanted, func(folder string) bool { return strings.HasPrefix(dependency, folder) }) {
			t.Errorf("a program that only runs a policy would link %s", dependency)
		}
	}
}
