//go:build !xla

package xla

import (
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

func TestADefaultBuildSaysHowToGetXLA(t *testing.T) {
	for device, setup := range map[string]string{CPU: "stride setup xla-cpu", CUDA: "stride setup cuda"} {
		_, err := Open(device)
		if !inputerr.Is(err) || !strings.Contains(err.Error(), "-tags xla") || !strings.Contains(err.Error(), setup) {
			t.Errorf("%s: %v", device, err)
		}
	}
}
