package launch

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/internal/testing/mjtest"
)

// Every example must pass a check from outside the checkout, and leave nothing behind.
func TestExamplesPassTheirCheck(t *testing.T) {
	trained := t.TempDir()
	plan, err := Training{
		Method: "fql", Settings: map[string]any{"hidden": 8, "batch": 4}, Task: "detour", Demos: 1,
		Offline: new(1), Steps: new(5), EvalEpisodes: new(0), Out: trained,
	}.Plan()
	if err == nil {
		_, err = run(t, plan)
	}
	if err != nil {
		t.Fatal(err)
	}
	robot, err := filepath.Abs("examples/robots/pendulum.toml")
	if err != nil {
		t.Fatal(err)
	}
	required := map[string]string{
		"policy":    filepath.Join(trained, runfolder.Best),
		"reference": filepath.Join(trained, runfolder.Pretrained),
		"data":      trained,
		"robot":     robot,
	}

	for _, name := range exampleNames() {
		t.Run(name, func(t *testing.T) {
			if name == "mujoco" {
				mjtest.Open(t)
			}
			t.Chdir(t.TempDir())
			args, err := Args(name)
			if err != nil {
				t.Fatal(err)
			}
			var words []string
			for _, arg := range args {
				if arg.Default == nil {
					words = append(words, arg.Name+":="+required[arg.Name])
				}
				if arg.Doc == "" {
					t.Errorf("the argument %s has no doc", arg.Name)
				}
			}
			mustLoad(t, examplesDir+name+".toml", words...)
			if left, _ := os.ReadDir("."); len(left) > 0 {
				t.Errorf("the check left %v", left)
			}
		})
	}
}
