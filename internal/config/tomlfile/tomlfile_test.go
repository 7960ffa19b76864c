package tomlfile

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

type Common struct {
	Hidden []int   `toml:"hidden"`
	Rate   float32 `toml:"rate"`
}

type joint struct {
	Name  string     `toml:"name"`
	Range [2]float64 `toml:"range"`
}

type config struct {
	Common
	Version int           `toml:"version"`
	Timeout time.Duration `toml:"timeout"`
	Seed    uint64        `toml:"seed"`
	Armed   *bool         `toml:"armed"`
	Joints  []joint       `toml:"joint"`
	Limits  struct {
		Speed float64 `toml:"speed"`
	} `toml:"limits"`
}

const sample = `rate = 20
timeout = "50ms"
hidden = [8, 8]
[[joint]]
name = "a"
[[joint]]
name = "b"
range = [-1,
  1.5]
`

func decode(text string) (*File, config, error) {
	c := config{Seed: 7}
	file, err := Parse("f.toml", []byte(text))
	if err == nil {
		err = file.CheckVersion(1)
	}
	if err == nil {
		err = file.Decode(&c)
	}
	return file, c, err
}

func TestDecodeAndBack(t *testing.T) {
	file, got, err := decode(sample)
	if err != nil {
		t.Fatal(err)
	}
	want := config{
		Common:  Common{[]int{8, 8}, 20},
		Timeout: 50 * time.Millisecond,
		Seed:    7,
		Joints:  []joint{{Name: "a"}, {"b", [2]float64{-1, 1.5}}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	var again config
	if err := Apply(Values(&got), &again); err != nil || !cmp.Equal(want, again) {
		t.Errorf("round trip: %+v, %v", again, err)
	}
	for key, want := range map[string]string{
		"joint.1.name":    "f.toml:7",
		"joint.1.range.1": "f.toml:9",
		"joint.0.range":   "f.toml:4",
		"seed":            "f.toml",
	} {
		if got := file.Where(key); got != want {
			t.Errorf("Where(%q) = %q, want %q", key, got, want)
		}
	}
}

func TestApplyText(t *testing.T) {
	defaults := []int{1, 2}
	got := config{Common: Common{Hidden: defaults}}
	values := map[string]any{"hidden": "256, 256", "rate": "0.1", "seed": "1e3", "armed": "True", "limits.speed": 2}
	err := Apply(values, &got)
	want := config{Common: Common{[]int{256, 256}, 0.1}, Seed: 1000, Armed: new(true)}
	want.Limits.Speed = 2
	if err != nil || !cmp.Equal(want, got) || defaults[0] != 1 || Values(got)["rate"] != 0.1 {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestErrors(t *testing.T) {
	for text, want := range map[string]string{
		"\nhiden = 1":       `f.toml:2: unknown key "hiden"; did you mean "hidden"?`,
		sample + "namr = 1": `f.toml:10: unknown key "namr" in joint; did you mean "name"?`,
		"rate = true\nseed = -1": "f.toml:1: rate must be a number, not true\n" +
			"f.toml:2: seed must be a whole number from 0, not -1",
		"rate = nan":                     "rate must be a number",
		"hidden = [1.5]":                 "hidden must be a whole number, not 1.5",
		"timeout = 5":                    "a duration with its unit",
		"timeout = 5ms":                  "a duration needs quotes",
		"[joint]":                        "[[joint]]",
		"[[joint]]\nrange = [0,5, 1]":    "f.toml:2: joint.range must be a list of 2 values, not 3",
		"rate = 0,5":                     "f.toml:1: a number has a comma",
		"rate = '0,5'":                   "decimals with a point",
		"timeout = “5s”":                 "curly quotes",
		"rate\u00a0= 1":                  "non-breaking",
		"rate = 1\nrate = 2":             "f.toml:2: ",
		"version = 2\nnew = 1":           "f.toml:1: the file is of version 2",
		strings.Repeat("a.", 40) + "a=1": "deeper than the limit",
		"a=" + strings.Repeat("[", 40) + strings.Repeat("]", 40): "deeper than the limit",
	} {
		if _, _, err := decode(text); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func checkAnyText(t *testing.T, text []byte) {
	_, _, err := decode(string(text))
	if err != nil && (!inputerr.Is(err) || !strings.HasPrefix(err.Error(), "f.toml")) {
		t.Errorf("%q: %v", text, err)
	}
}

func TestDamagedFilesAreNamed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const marks = "[]{}=.,\"'#\n 1a\xff"
	for range 2000 {
		text := []byte(sample)
		for range 3 {
			text[random.IntN(len(text))] = marks[random.IntN(len(marks))]
		}
		checkAnyText(t, text[:random.IntN(len(text))+1])
	}
}
