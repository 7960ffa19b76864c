package roslaunch

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	useWorkspace(t)
	t.Chdir(t.TempDir())
	parsetest.Pad(t, parsetest.Write(t, "huge", ""), 1<<30)
	aliases := "a: &a [1, 1]\n"
	for i := range 9 {
		aliases += fmt.Sprintf("%c: &%[1]c [%s]\n", 'b'+i, strings.Repeat(fmt.Sprintf("*%c,", 'a'+i), 9))
	}
	long := strings.Repeat("a", 1<<18)
	for _, c := range []struct {
		body, want string
		mebibytes  uint64
	}{
		{`<include file="huge"/>`, "larger than the limit", 1},
		{`<rosparam file="huge"/>`, "larger than the limit", 1},
		{`<param name="a" textfile="huge"/>`, "larger than the limit", 1},
		{strings.Repeat("<a/>", 200_000), "20000 tags", 16},
		{strings.Repeat("<group>", 100_000), "deeper than the limit", 8},
		{`<!DOCTYPE a [<!ENTITY laugh "ha">]><arg name="&laugh;"/>`, "not well formed", 1},
		{"<rosparam><![CDATA[" + aliases + "]]></rosparam>", "passes the limit", 32},
		{
			"<rosparam><![CDATA[a: &a '" + long + "'\nb: [" + strings.Repeat("*a,", 1000) + "]]]></rosparam>",
			"grows beyond the limit",
			16,
		},
		{`<param value="1" name="` + strings.Repeat("a/", 1<<17) + `"/>`, "name is longer", 8},
		{
			`<arg name="a" value="` + long + `"/>` + strings.Repeat(`<env name="a" value="$(arg a)"/>`, 10_000),
			"grows beyond the limit",
			256,
		},
	} {
		parsetest.Write(t, "f.launch", "<launch>"+c.body+"</launch>")
		parsetest.Refuses(t, c.want, c.mebibytes*parsetest.MiB, func() error {
			_, err := Load("f.launch", Options{})
			return err
		})
	}
}

// FuzzLoad must end in a launch, or in an error that names a file. It runs no command.
func FuzzLoad(f *testing.F) {
	useWorkspace(f)
	output = func(line string) ([]byte, error) {
		words, err := splitWords(line)
		return []byte(strings.Join(words, " ")), err
	}
	f.Cleanup(func() { output = run })
	dir, text := f.TempDir(), string(parsetest.Read(f, robot))
	if err := os.CopyFS(dir, os.DirFS(filepath.Dir(robot))); err != nil {
		f.Fatal(err)
	}
	// Swapped values keep the XML well formed.
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		parts := strings.Split(text, `"`)
		value := parts[1+2*random.IntN(len(parts)/2)]
		parts[1+2*random.IntN(len(parts)/2)] = value[:len(value)-random.IntN(2)*random.IntN(len(value)+1)]
		f.Add(strings.Join(parts, `"`))
	}
	for line := range strings.Lines(text) {
		f.Add("<launch>" + line + "</launch>")
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, err := loadText(t, filepath.Join(dir, "f.launch"), text)
		if err != nil && (!inputerr.Is(err) || !strings.Contains(err.Error(), ".launch")) {
			t.Errorf("%v\n%s", err, text)
		}
	})
}

// FuzzYAML must end in an error, or in values that a master can hold.
func FuzzYAML(f *testing.F) {
	parsetest.Seed(f, 100, "a: &a {b: on, c: [010, 0x1f, 1:30, -1_0.5e+3, .inf]}\n"+
		"d:\n  <<: [*a]\n  e: !degrees 90\n  f: rad(pi/2)\n  /g: !!float 1\n")
	f.Fuzz(func(t *testing.T, text string) {
		l := &loader{launch: Launch{Params: map[string]any{}}, branches: map[string]bool{}}
		if value, err := l.readYAML("f", text); err == nil && l.merge("/top", value) == nil {
			if err := CheckValue(l.launch.Params); err != nil {
				t.Error(err)
			}
		}
	})
}
