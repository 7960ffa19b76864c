package launch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"go.uber.org/goleak"

	"github.com/stride-rl/stride/nodes"
)

func TestMain(m *testing.M) {
	nodes.Register(nodes.NewType("talker", "", talker{Word: "hello"}, setUpTalker))
	nodes.Register(nodes.NewType("listener", "", struct{}{}, func(s *nodes.Setup, _ struct{}) (nodes.Node, error) {
		nodes.Subscribe(s, chatter, nodes.Inline, func(word *string) error {
			fmt.Fprintf(s.Options().Stdout, "%s heard %s\n", s.Name(), *word)
			return nil
		})
		return runner(func(ctx context.Context) error { <-ctx.Done(); return nil }), nil
	}))
	goleak.VerifyTestMain(m)
}

var chatter = nodes.Topic[string]{Name: "chatter"}

type runner func(context.Context) error

func (r runner) Run(ctx context.Context) error { return r(ctx) }

// talker says its word once, and then finishes the launch or dies.
type talker struct {
	Word   string `toml:"word"`
	Sizes  []int  `toml:"sizes"`
	Device string `toml:"device"`
	Dies   bool   `toml:"dies"`
}

func setUpTalker(s *nodes.Setup, config talker) (nodes.Node, error) {
	out, suffix := nodes.Advertise(s, chatter), nodes.Declare(s, nodes.Param[string]{Name: "suffix"}, "")
	return runner(func(context.Context) error {
		if out.Publish(new(config.Word + suffix.Get())); config.Dies {
			return errors.New("lost its voice")
		}
		return nodes.ErrFinished
	}), nil
}

// inFolder writes a txtar archive into a new working folder. Its leading text is main.toml.
func inFolder(t *testing.T, archive string) {
	t.Helper()
	t.Chdir(t.TempDir())
	parsed := txtar.Parse([]byte(archive))
	for _, file := range append(parsed.Files, txtar.File{Name: "main.toml", Data: parsed.Comment}) {
		err := errors.Join(os.MkdirAll(filepath.Dir(file.Name), 0o755), os.WriteFile(file.Name, file.Data, 0o755))
		if err != nil {
			t.Fatal(err)
		}
	}
}

func mustLoad(t *testing.T, file string, words ...string) *Plan {
	t.Helper()
	args, err := ParseArgs(words)
	if err != nil {
		t.Fatal(err)
	}
	plan, err := Load(file, args)
	if err == nil {
		err = plan.Check()
	}
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func run(t *testing.T, plan *Plan) (string, error) {
	var out strings.Builder
	err := plan.Run(t.Context(), Options{Stdout: &out})
	return out.String(), err
}
