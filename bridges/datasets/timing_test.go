package datasets

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/msgs"
)

// timedLog has two episodes, of 20 rows and of 10. The columns that lead each row come from a function.
func timedLog(header string, lead func(episode, i int) string) string {
	text := header + ",obs_0,obs_1,action\n"
	for episode, rows := range []int{20, 10} {
		for i := range rows {
			text += fmt.Sprintf("%s,%d,%d,%g\n", lead(episode, i), episode, i, float64(i)/10)
		}
	}
	return text
}

func TestTimeDividesEpisodes(t *testing.T) {
	stamp := func(layout string, starts ...string) func(episode, i int) string {
		return func(episode, i int) string {
			began := must(time.Parse(time.TimeOnly, starts[episode]))
			return began.Add(time.Duration(i) * 20 * time.Millisecond).Format(layout)
		}
	}
	for name, c := range map[string]struct {
		lead    func(episode, i int) string
		warning string
	}{
		"pause":    {func(e, i int) string { return fmt.Sprint(60*float64(e) + float64(i)/50) }, "pauses in 1 places"},
		"restart":  {stamp("15:04:05.000", "00:00:00", "00:00:00"), ""},
		"midnight": {stamp("02.01.2006 15:04:05.000", "23:59:59.9", "00:01:00"), "pauses in 1 places"},
		"noon":     {stamp("1/2/2006 3:04:05.00 PM", "11:59:59.9", "12:59:59.9"), "pauses in 1 places"},
		"coarse":   {stamp("04:05.0", "09:59:59.86", "10:00:30"), "pauses in 1 places"},
	} {
		var log strings.Builder
		options := Options{Log: slog.New(slog.NewTextHandler(&log, nil))}
		source := must(Open(t.Context(), csvFileOf(t, timedLog("time", c.lead)), options))
		got, rate := describe(t, source), source.Header().Spec.Rate
		warned := strings.Contains(log.String(), "WARN")
		rightWarning := strings.Contains(log.String(), c.warning) && warned == (c.warning != "")
		if got != "19t 9t none" || rate != 50 || !rightWarning {
			t.Errorf("%s gave %q at %v Hz, and\n%s", name, got, rate, &log)
		}
	}
}

// steps lists each step as sequence:observation,action,reward,next, with one value for each, and a bar at each end.
func steps(source Source) string {
	var text strings.Builder
	must(0, source.Read(func(s *msgs.Step) error {
		last := len(s.Next) - 1
		fmt.Fprintf(&text, "%d:%g,%g,%g,%g ", s.Sequence, s.Observation[last], s.Action[0], s.Reward, s.Next[last])
		if s.Terminated || s.Truncated {
			text.WriteString("| ")
		}
		return nil
	}, nil))
	return text.String()
}

func TestAPauseWithinAnEpisodeIsNoStep(t *testing.T) {
	const text = "episode,time,obs,action\n1,0,0,5\n1,0.1,1,6\n1,0.2,2,7\n1,9,3,8\n1,9.1,4,9\n"
	if got := steps(must(Open(t.Context(), csvFileOf(t, text), Options{}))); got != "0:0,5,0,1 1:1,6,0,2 3:3,8,0,4 | " {
		t.Errorf("got %s", got)
	}
}

func TestRateResamplesOrRefuses(t *testing.T) {
	path := csvFileOf(t, timedLog("time,reward", func(_, i int) string { return fmt.Sprint(float64(i)/50, ",1") }))
	source := must(Open(t.Context(), path, Options{Rate: 10}))
	const want = "0:0,0.2,5,5 1:5,0.7,5,10 2:10,1.2,5,15 3:15,1.7,4,19 | 0:0,0.2,5,5 1:5,0.7,4,9 | "
	if got := steps(source); got != want || source.Header().Spec.Rate != 10 {
		t.Errorf("got %s at %v Hz", got, source.Header().Spec.Rate)
	}
	wantInputError(t, readAll(t, path, Options{Rate: 20}), "the nearest rate is 16.67 Hz")
	wantInputError(t, readAll(t, path, Options{Rate: 100}), "--rate is 100 Hz, but the data is at 50 Hz")
}

func TestSparseRows(t *testing.T) {
	// The state comes at 20 Hz, its answer to every other one 10 ms later, and the gripper's command once.
	text := "__time,/cmd/data,/gripper/data,/state/position\n1699999999.99,,1,\n"
	for _, began := range []float64{17e8, 17e8 + 30} {
		for i := range 7 {
			at := began + float64(i)/20
			if text += fmt.Sprintf("%.6f,,,%d\n", at, i); i%2 == 0 {
				text += fmt.Sprintf("%.6f,%d,,\n", at+0.01, 10+i)
			}
		}
	}
	options := Options{Observation: []string{"/state/*"}, Action: []string{"/cmd/*", "/gripper/*"}}
	for rate, episode := range map[float64]string{
		0:  "0:0,10,0,2 1:2,12,0,4 2:4,14,0,6 | ",
		20: "0:0,10,0,1 1:1,10,0,2 2:2,12,0,3 3:3,12,0,4 4:4,14,0,5 5:5,14,0,6 | ",
	} {
		options.Rate = rate
		source := must(Open(t.Context(), csvFileOf(t, text), options))
		if got := steps(source); got != episode+episode || source.Header().Spec.Rate != max(rate, 10) {
			t.Errorf("--rate=%v gave %s at %v Hz", rate, got, source.Header().Spec.Rate)
		}
	}
}
