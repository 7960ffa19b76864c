package progress

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestPlainLinesFollowTheRecentRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		m := New(&out, "learning", "steps", 100, 2000)
		for _, done := range []int{600, 1100, 1150, 1200} {
			time.Sleep(5 * time.Second)
			m.Set(done)
			m.Note("success 50%")
		}
		m.Close()
		want := "learning: 1100/2000 steps, 100/s, 9s left, success 50%\n" +
			"learning: 1200/2000 steps, 10/s, 1m20s left, success 50%\n" +
			"learning: 1100 steps in 20s (55/s)\n"
		if out.String() != want {
			t.Errorf("got\n%swant\n%s", &out, want)
		}
	})
}
