package critic_test

import (
	"context"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/run/runfolder"
	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/parsetest"
)

func shortJob(t testing.TB, steps int) *job {
	j := newJob(t, "detour", "fql")
	j.sim.Demonstrations, j.critic.Offline, j.critic.Steps, j.critic.EvalEpisodes = 1, 2, steps, 0
	return j
}

// FuzzState resumes a run from any state beside a sound learner. It must be refused as bad input, or finish.
func FuzzState(f *testing.F) {
	first := shortJob(f, 4)
	if err := first.try(f.Context()); err != nil {
		f.Fatal(err)
	}
	var sound json.RawMessage
	var learner []byte
	withFolder(f, first, func(folder *runfolder.Folder) (err error) {
		learner, err = folder.LoadCheckpoint(&sound)
		return err
	})
	parsetest.Seed(f, 20, string(sound))
	for _, change := range []string{
		`"paid_to":-1e30`, `"step":-9000000000000000000`, `"step":9223372036854775807`, `"seconds":1e300`,
		`"online":false`, `"calibrated":false`, `"labels":null`, `"start":null,"best":null,"last":null`,
	} {
		f.Add(strings.TrimSuffix(string(sound), "}") + "," + change + "}") // the later key wins
	}
	f.Fuzz(func(t *testing.T, state string) {
		if !json.Valid([]byte(state)) {
			return // runfolder refuses it
		}
		j := shortJob(t, 8)
		j.critic.Resume = true
		if err := os.CopyFS(j.critic.Out, os.DirFS(first.critic.Out)); err != nil {
			t.Fatal(err)
		}
		withFolder(t, j, func(folder *runfolder.Folder) error {
			return folder.SaveCheckpoint(json.RawMessage(state), learner)
		})
		ctx, cancel := context.WithTimeout(t.Context(), Patience)
		defer cancel()
		err := j.try(ctx)
		if !inputerr.Is(err) && (err != nil || !strings.Contains(j.stdout.String(), "fql finished")) {
			t.Errorf("it ended with %v, and said:\n%s", err, &j.stdout)
		}
	})
}

func withFolder(t testing.TB, j *job, use func(*runfolder.Folder) error) {
	folder, err := runfolder.Open(j.critic.Out, true)
	if err == nil {
		defer folder.Close()
		err = use(folder)
	}
	if err != nil {
		t.Fatal(err)
	}
}
