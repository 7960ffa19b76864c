package launch_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/stride-rl/stride/config"
	"github.com/stride-rl/stride/launch"
	"github.com/stride-rl/stride/nodes"
)

type thermostatConfig struct {
	Low  float64 `toml:"low" min:"0"`
	High float64 `toml:"high"`
}

func (c thermostatConfig) Validate() error {
	if c.High <= c.Low {
		return config.KeyErrorf("high", "high must be above low, which is %v", c.Low)
	}
	return nil
}

func init() {
	setUp := func(*nodes.Setup, thermostatConfig) (nodes.Node, error) { return nodes.Passive{}, nil }
	nodes.Register(nodes.NewType("thermostat", "keeps a motor warm", thermostatConfig{}, setUp))
}

// An error from a tag or from config.KeyErrorf points at its key's line.
func ExamplePlan_Check() {
	dir, err := os.MkdirTemp("", "")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "warm.toml")

	for _, keys := range []string{"low = -1\nhigh = 20", "low = 30\nhigh = 20"} {
		if err := os.WriteFile(file, []byte("[[node]]\ntype = 'thermostat'\n"+keys), 0o600); err != nil {
			log.Fatal(err)
		}
		plan, err := launch.Load(file, nil)
		if err == nil {
			err = plan.Check()
		}
		fmt.Println(strings.TrimPrefix(fmt.Sprint(err), dir+string(filepath.Separator)))
	}
	// Output:
	// warm.toml:3: node /thermostat: low must be at least 0, not -1
	// warm.toml:4: node /thermostat: high must be above low, which is 30
}
