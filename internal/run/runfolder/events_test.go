package runfolder

import (
	"testing"

	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

func TestTensorBoardReadsAResumedRun(t *testing.T) {
	python := testpeer.Python(t, "tensorboard")
	f := open(t, t.TempDir(), false)
	offline := msgs.Metrics{Kind: "eval", Updates: 300, Values: map[string]float64{"a": -2, "b": 0.25}}
	must(t, f.AppendMetrics(offline), f.AppendMetrics(line(1)), f.SaveCheckpoint(state{}, []byte("learner")))
	must(t, f.AppendMetrics(line(2)), f.Close()) // which the resume goes back on

	f = open(t, f.dir, true)
	_, err := f.LoadCheckpoint(new(state))
	must(t, err, f.AppendMetrics(line(3)), f.AppendMetrics(line(200_000)))

	const want = "offline_eval/a [(300, -2.0)]\noffline_eval/b [(300, 0.25)]\n" +
		"train/loss [(1, 0.5), (3, 0.5), (200000, 0.5)]\n"
	if got := string(testpeer.Output(t, python, "testdata/read_events.py", f.dir)); got != want {
		t.Errorf("TensorBoard reads\n%swant\n%s", got, want)
	}
}
