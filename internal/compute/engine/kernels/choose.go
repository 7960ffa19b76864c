package kernels

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Variable is the environment variable that forces a kernel set.
const Variable = "STRIDE_KERNELS"

var names = []string{"avx512", "avx2", "neon", "go"}

// Available returns the sets that this processor can run, fastest first and unchecked. The last is Plain.
func Available() []*Set { return append(vectorSets(), Plain()) }

// Chosen returns the set that this process uses: the fastest that passes its self-check, or the one that
// Variable names. If that one cannot be used, it returns Plain with an error.
var Chosen = sync.OnceValues(func() (*Set, error) {
	return choose(os.Getenv(Variable), Available(), func(err error) { slog.Warn("using slower kernels", "cause", err) })
})

func choose(forced string, sets []*Set, warn func(error)) (*Set, error) {
	plain := sets[len(sets)-1]
	forced = strings.ToLower(strings.TrimSpace(forced))
	var available []string
	for _, s := range sets {
		available = append(available, s.Name)
		if forced != "" && forced != s.Name {
			continue
		}
		if s == plain {
			return s, nil
		}
		err := s.Check()
		if err == nil {
			return s, nil
		}
		if forced != "" {
			return plain, fmt.Errorf("%s=%s: %w", Variable, forced, err)
		}
		warn(err)
	}
	problem := "there is no such kernel set"
	if slices.Contains(names, forced) {
		problem = "this processor cannot run those kernels"
	}
	return plain, inputerr.Errorf("%s=%s: %s; unset it, or use one of: %s",
		Variable, forced, problem, strings.Join(available, ", "))
}
