package checkup

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/cli/internal/project"
	"github.com/stride-rl/stride/internal/robot"
)

func TestTheNextStepIsFoundInAnOddFolderWithAUsersOwnLaunchFile(t *testing.T) {
	e := &exam{dir: filepath.Join(t.TempDir(), "arm [2]"), robot: &robot.Robot{Classifier: new(robot.Classifier)}}
	e.robot.Classifier.File = e.work("success.safetensors")
	if err := os.MkdirAll(e.work(project.Demos), 0o755); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{project.Teleoperate, project.Demos + "/0.mcap"} {
		if err := os.WriteFile(e.work(name), []byte("[[node]]\ntype = 'guard'"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	e.examineProject()
	if next := e.findings[len(e.findings)-1]; !strings.Contains(next.Detail, "stride classifier train '") {
		t.Errorf("got %v", e.findings)
	}
}
