package launch

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	longKeys := "[args]\na = '" + strings.Repeat("a", 1<<19) + "'\n[params]\n"
	for i := range 1000 {
		longKeys += fmt.Sprintf("'%d$(arg a)' = 1\n", i)
	}
	for _, text := range []string{doubling(60), longKeys} {
		path := parsetest.Write(t, filepath.Join(t.TempDir(), "main.toml"), text)
		parsetest.Refuses(t, "the limit of 500000 values", 128*parsetest.MiB, func() error {
			_, err := Load(path, nil)
			return err
		})
	}
}
