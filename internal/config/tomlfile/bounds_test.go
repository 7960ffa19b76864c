package tomlfile

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

type servo struct {
	ID uint8 `toml:"id" min:"1" max:"253"`
}

type Shared struct {
	Threads int `toml:"threads" min:"0" max:"1024"`
}

type bounded struct {
	Shared
	Share    float32            `toml:"share" min:"0" max:"0.1"`
	HoldOut  float64            `toml:"hold_out" below:"1"`
	Timeout  time.Duration      `toml:"timeout" above:"0" max:"2s"`
	Encoding string             `toml:"encoding" oneof:"json,cdr"`
	Hidden   []int              `toml:"hidden" min:"1"`
	Rates    map[string]float64 `toml:"rates" above:"0"`
	Gain     *float64           `toml:"gain" above:"0"`
	Servos   []servo            `toml:"servo"`
}

func defaultBounded() bounded { return bounded{Timeout: time.Second, Encoding: "json"} }

func TestTagsBoundKeys(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"threads = 1024\nshare = 0.1\ntimeout = '2s'\nrates = {a = inf}\n[[servo]]\nid = 253", ""},
		{"\nthreads = -1", "f.toml:2: threads must be at least 0, not -1"},
		{"threads = 1025", "f.toml:1: threads must be at most 1024, not 1025"},
		{"share = 0.11", "f.toml:1: share must be at most 0.1, not 0.11"},
		{"hold_out = 1", "f.toml:1: hold_out must be below 1, not 1"},
		{"timeout = '0s'", "f.toml:1: timeout must be above 0, not 0s"},
		{"timeout = '3s'", "f.toml:1: timeout must be at most 2s, not 3s"},
		{"encoding = 'xml'", `f.toml:1: encoding must be one of json, cdr, not "xml"`},
		{"hidden = [8,\n0,\n0]", "f.toml:2: hidden must be at least 1, not 0"},
		{"[rates]\nwrist = 1\nelbow = 0", "f.toml:3: rates.elbow must be above 0, not 0"},
		{"gain = 0", "f.toml:1: gain must be above 0, not 0"},
		{"[[servo]]\nid = 1\n[[servo]]\nid = 254", "f.toml:4: servo.id must be at most 253, not 254"},
	} {
		file, err := Parse("f.toml", []byte(c.text))
		if err != nil {
			t.Fatal(err)
		}
		err = file.Decode(new(defaultBounded()))
		if c.want == "" && err != nil || c.want != "" && (!inputerr.Is(err) || err.Error() != c.want) {
			t.Errorf("%q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func TestAConfigFromGoIsBoundedToo(t *testing.T) {
	c := defaultBounded()
	c.HoldOut, c.Threads = math.NaN(), -1
	if found := Violations(c); len(found) != 2 || KeyOf(found[0]) != "hold_out" || KeyOf(found[1]) != "threads" {
		t.Errorf("got %v", found)
	}
}

func TestAMalformedTagIsNotIgnored(t *testing.T) {
	var c struct {
		Timeout time.Duration `toml:"timeout" max:"5"`
	}
	if err := Check(c); err == nil || inputerr.Is(err) || !strings.Contains(err.Error(), `max:"5"`) {
		t.Errorf("got %v", err)
	}
}
