package launch

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

func TestResolvedFileMeansTheSame(t *testing.T) {
	want, err := os.ReadFile("testdata/resolved.toml")
	if err != nil {
		t.Fatal(err)
	}
	for _, plan := range []*Plan{
		mustLoad(t, "testdata/everything.toml", "side:=left", "sizes:=8,9"),
		mustLoad(t, "testdata/resolved.toml"),
	} {
		got, err := plan.TOML()
		if diff := cmp.Diff(string(want), string(got)); err != nil || diff != "" {
			t.Error(err, diff)
		}
		if out, err := run(t, plan); err != nil || out != "/listener heard hello left $(kept) at ease!\n" {
			t.Errorf("%q, %v", out, err)
		}
	}
}

func TestDirnameAndAnon(t *testing.T) {
	inFolder(t, `
[[node]]
type = "talker"
name = "$(anon a)"
word = "$(anon a)"
[[include]]
file = "sub/b.toml"
-- sub/b.toml --
[[node]]
type = "talker"
name = "$(anon a)"
word = "$(dirname)"
`)
	plan := mustLoad(t, "main.toml")
	outer, inner := plan.nodes[0], plan.nodes[1]
	if inner.text("word") != absolute("sub") || outer.text("word") != outer.Name || outer.Name == inner.Name {
		t.Errorf("%s says %q, and %s says %q", outer.Name, outer.text("word"), inner.Name, inner.text("word"))
	}
}

const (
	aTalker = "[[node]]\ntype = 'talker'\n"
	aChain  = "[[node]]\ntype = 'sim'\ntask = 'pendulum'\n[[node]]\ntype = 'guard'\n"
)

func doubling(levels int) (text string) {
	for i := range levels {
		text += fmt.Sprintf("a%d = ['$(arg a%d)', '$(arg a%[2]d)']\n", i+1, i)
	}
	return "[args]\na0 = 'x'\n" + text
}

func fanOut(levels, width int) (archive string) {
	for i := range levels {
		archive += strings.Repeat(fmt.Sprintf("[[include]]\nfile = '%d.toml'\n", i), width)
		archive += fmt.Sprintf("-- %d.toml --\n", i)
	}
	return archive
}

func TestMistakesHaveAPlaceAndACause(t *testing.T) {
	for _, c := range []struct{ archive, want string }{
		{"", "main.toml: there is nothing to launch"},
		{"version = 2\nnews = 1", "main.toml:1: the file is of version 2"},
		{"[[nodes]]", `main.toml:1: unknown key "nodes"; did you mean "node"?`},
		{"[node]\ntype = 'sim'", "main.toml:1: node must be a list, not a table; a list of tables is written [[node]]"},
		{"clock = 'real-time'", `main.toml:1: clock cannot be "real-time"; did you mean "realtime"?`},
		{"[[node]]\ntype = 'guarf'", `main.toml:2: there is no node type "guarf"; did you mean "guard"?`},
		{aTalker + "respawm = true", `main.toml:3: unknown key "respawm" in a talker node; did you mean "respawn"?`},
		{aTalker + "if = false\nwrod = 'a'", `main.toml:4: unknown key "wrod" in a talker node; did you mean "word"?`},
		{aTalker + "if = 'maybe'", `main.toml:3: if must be true or false, not "maybe"`},
		{aTalker + "sizes = [1,\n'b']", `main.toml:4: sizes must be a whole number, not "b"`},
		{aTalker + "respawn = true\nrequired = true", "main.toml:3: what respawns for ever cannot be required"},
		{aTalker + "namespace = '../a'", `main.toml:3: the namespace "../a" may hold only`},
		{aTalker + aTalker, "main.toml:3: the name /talker is already taken at main.toml:1"},
		{aTalker + "word = '$(arg b)'", `main.toml:3: [args] does not declare "b"`},
		{
			aTalker + "word = '$(env STRIDE_NOT_SET)'",
			"main.toml:3: $(env STRIDE_NOT_SET): the environment variable STRIDE_NOT_SET is not set",
		},
		{aTalker + "word = '$(agr a)'", `main.toml:3: $(agr a) is not a substitution; did you mean "arg"?`},
		{aTalker + "word = '$(arg a'", "main.toml:3: $(arg a lacks its closing bracket"},
		{"[args]\na = { doc = 'the arm' }", "main.toml:2: the argument a (the arm) is required; give it as a:=VALUE"},
		{"[args]\na = { defaulr = 1 }", `main.toml:2: unknown key "defaulr"`},
		{"[args]\na = { default = 'c', choices = ['a', 'b'] }", `main.toml:2: the argument a cannot be "c"`},
		{"[args]\na = '$(arg b)'\nb = '$(arg a)'", "main.toml:2: the default of a depends on itself"},
		{doubling(60), "the limit of 500000 values"},
		{fanOut(2, 32), "the limit of 1000 nodes, processes and includes"},
		{fanOut(20, 1), "deeper than the limit of 16 files"},
		{"[[include]]\nfile = 'b.toml'", "main.toml:2: cannot read b.toml: no such file"},
		{
			"[[include]]\nfile = 'd/b.toml'\n-- d/b.toml --\n\n[[include]]\nfile = '../main.toml'",
			"d/b.toml:2: the includes form a cycle: main.toml -> b.toml -> main.toml",
		},
		{
			"[[include]]\nfile = 'b.toml'\nargs.sied = 1\n-- b.toml --\nargs.side = 0",
			`main.toml:3: b.toml has no argument "sied"; did you mean "side"?`,
		},
		{
			"[[include]]\nfile = 'b.toml'\nremap.a = 'b'\n-- b.toml --\n" + aTalker,
			"main.toml:3: the include remaps /a, but none of its nodes uses that topic",
		},
		{
			"[[include]]\nfile = 'a.toml'\n[[include]]\nfile = 'b.toml'\n" +
				"-- a.toml --\nseed = 1\n-- b.toml --\nseed = 2",
			"b.toml:1: seed differs from that at a.toml:1",
		},
		{"[params]\n'takler/word' = 1\n" + aTalker, `main.toml:2: the parameter /takler/word belongs to no node`},
		{
			"[params]\n'talker/sufix' = 1\n" + aTalker,
			`main.toml:2: node /talker has no key or parameter "sufix"; did you mean "suffix"?`,
		},
		{"[params]\n'guard/max_rate' = -1\n" + aChain, "main.toml:2: node /guard: max_rate must be above 0"},
		{"[[process]]\ncommand = 'ls -l'", "main.toml:2: command must be a list of words"},
		{
			"[[process]]\ncommand = ['no-such-program']",
			`main.toml:2: node /no-such-program: cannot run "no-such-program"`,
		},
		{
			aTalker + "[[node]]\ntype = 'listener'\nnamespace = 'a'",
			"main.toml:3: node /a/listener: it subscribes to /a/chatter, which no node publishes",
		},
		{aChain + aTalker + "remap.chatter = 'observation'", "main.toml:6: node /talker: "},
		{
			"[[node]]\ntype = 'critic'\nmethod = 'fql'\n[node.settings]\nbatch = 8\nhiden = 1",
			`main.toml:6: node /critic: `,
		},
	} {
		t.Run(c.want, func(t *testing.T) {
			inFolder(t, c.archive)
			plan, err := Load("main.toml", nil)
			if err == nil {
				err = plan.Check()
			}
			if !inputerr.Is(err) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %.500v", err)
			}
		})
	}
}

// loadAnyText must end in a plan that can be written out, or in an error that names a file.
func loadAnyText(t *testing.T, dir string, text []byte) {
	file := filepath.Join(dir, "f.toml")
	if err := os.WriteFile(file, text, 0o600); err != nil {
		t.Fatal(err)
	}
	plan, err := Load(file, nil)
	if err == nil {
		_, err = plan.TOML()
	}
	if err != nil && (!inputerr.Is(err) || !strings.Contains(err.Error(), ".toml")) {
		t.Errorf("%v\n%s", err, text)
	}
}

func fuzzSeed(t testing.TB) (dir, text string) {
	dir = t.TempDir()
	data, err := os.ReadFile("testdata/everything.toml")
	if err == nil {
		err = os.CopyFS(dir, os.DirFS("testdata"))
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir, strings.Replace(string(data), `doc = "which arm"`, `default = "left"`, 1)
}

func TestShuffledFilesAreNamed(t *testing.T) {
	dir, text := fuzzSeed(t)
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		lines := strings.Split(text, "\n")
		a, b := random.IntN(len(lines)), random.IntN(len(lines))
		key, _, _ := strings.Cut(lines[a], " = ")
		if _, value, found := strings.Cut(lines[b], " = "); found && key != lines[a] {
			lines[a] = key + " = " + value
		} else {
			lines[a], lines[b] = lines[b], lines[a]
		}
		loadAnyText(t, dir, []byte(strings.Join(lines, "\n")))
	}
}

func FuzzLoad(f *testing.F) {
	dir, text := fuzzSeed(f)
	f.Add([]byte(text))
	f.Fuzz(func(t *testing.T, text []byte) { loadAnyText(t, dir, text) })
}
