package cli

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Another module can use nothing from internal/, so this shows that the public API is enough.
func TestAnotherModuleAddsItsOwnTaskNodeAndMethod(t *testing.T) {
	if testing.Short() {
		t.Skip("it links a program")
	}
	t.Parallel()
	dir := t.TempDir()
	root, err := filepath.Abs("..")
	mod, modErr := os.ReadFile("../go.mod")
	sums, sumErr := os.ReadFile("../go.sum")
	const ours = "github.com/stride-rl/stride"
	mod = append(bytes.Replace(mod, []byte(ours), []byte("example.com/robot"), 1), "require "+ours+" v0.0.0\nreplace "+ours+" => \""+root+"\"\n"...)
	if err := errors.Join(err, modErr, sumErr, os.CopyFS(dir, os.DirFS("testdata/usermodule")),
		os.WriteFile(filepath.Join(dir, "go.mod"), mod, 0o600), os.WriteFile(filepath.Join(dir, "go.sum"), sums, 0o600)); err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct{ command, want string }{
		{"go build -ldflags=-w -o robot .", ""},
		{"./robot", "my-sac finished"},
		{"./robot launch count.toml", "counted 25"},
	} {
		words := strings.Fields(step.command)
		command := exec.CommandContext(t.Context(), words[0], words[1:]...)
		command.Dir = dir
		if out, err := command.CombinedOutput(); err != nil || !strings.Contains(string(out), step.want) {
			t.Fatalf("%s: %v\n%s", step.command, err, out)
		}
	}
}
