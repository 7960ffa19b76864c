package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/stride-rl/stride/internal/commands/bench"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/policies/methods"
	"github.com/stride-rl/stride/sim"
)

// trial is what a family of methods is tried on.
type trial struct {
	task                  string
	observations, actions int
	demonstrations        int
	episodes              int // for a score
	bySuccess             bool
}

var (
	fromScratch = trial{task: "pendulum", observations: 3, actions: 1, episodes: 100}
	fromData    = trial{
		task:           "detour",
		observations:   8,
		actions:        2,
		demonstrations: 200,
		episodes:       500,
		bySuccess:      true,
	}
)

// heldOut is the seed of the scored episodes. No run trains on them or picks its best policy by them.
const heldOut = "1000"

func trialOf(m methods.Method) trial {
	if m.Family == methods.FamilyOnline {
		return fromScratch
	}
	return fromData
}

func (o options) runFolder(m methods.Method, seed int) string {
	return filepath.Join(o.runs, fmt.Sprintf("%s-%d", m.Name, seed))
}

func (o options) train(ctx context.Context, chosen []methods.Method) error {
	for _, m := range chosen {
		r, err := o.loadResult(m)
		if err != nil {
			return err
		}
		for seed := len(r.Runs); seed < o.seeds; seed++ {
			figures, err := trialOf(m).train(ctx, m.Name, seed, o.runFolder(m, seed))
			if err != nil {
				return err
			}
			fmt.Fprintf(os.Stderr, "%s, seed %d: %+v\n", m.Name, seed, figures)
			r.Runs = append(r.Runs, figures)
			if err := writeJSON(o.resultFile(m), r); err != nil {
				return err
			}
		}
	}
	return nil
}

// train makes one run. One that was interrupted starts again, so that its time is the whole run's.
func (t trial) train(ctx context.Context, method string, seed int, folder string) (run, error) {
	if err := os.RemoveAll(folder); err != nil {
		return run{}, err
	}
	started := time.Now()
	_, cpu, err := stride(ctx, "train", "--method", method, "--task", t.task, "--demos", strconv.Itoa(t.demonstrations),
		"--seed", strconv.Itoa(seed), "--threads", "1", "--out", folder)
	r := run{Wall: tenths(time.Since(started).Seconds()), CPU: tenths(cpu.Seconds())}

	scores := map[string]*float64{runfolder.Best: &r.Best, runfolder.Last: &r.Last}
	if t.demonstrations > 0 {
		scores[runfolder.Pretrained] = &r.Pretrained
	}
	for name, score := range scores {
		if err == nil {
			*score, err = t.score(ctx, filepath.Join(folder, name))
		}
	}
	return r, err
}

func (t trial) score(ctx context.Context, policy string) (float64, error) {
	episodes := strconv.Itoa(t.episodes)
	text, _, err := stride(ctx, "eval", policy, "--task", t.task, "--episodes", episodes, "--seed", heldOut, "--json")
	if err != nil {
		return 0, err
	}
	var score sim.Score
	err = json.Unmarshal(text, &score)
	return t.figure(score), err
}

func (t trial) figure(score sim.Score) float64 {
	if t.bySuccess {
		return tenths(100 * score.SuccessRate)
	}
	return tenths(score.ReturnMean)
}

// stride runs a command line, and returns its output and the processor time that it took.
func stride(ctx context.Context, args ...string) ([]byte, time.Duration, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, 0, err
	}
	var messages bytes.Buffer
	command := exec.CommandContext(ctx, self, append([]string{"--quiet"}, args...)...)
	command.Env, command.Stderr = append(os.Environ(), asStride+"=1", "GOMAXPROCS=1"), &messages
	output, err := command.Output()
	if err != nil {
		return nil, 0, fmt.Errorf("stride %q: %w\n%s", args, err, &messages)
	}
	return output, command.ProcessState.UserTime() + command.ProcessState.SystemTime(), nil
}

func (o options) time(ctx context.Context, chosen []methods.Method) error {
	timings := map[string]timing{}
	if err := readJSON(o.timingFile(), &timings); err != nil {
		return err
	}
	for _, m := range chosen {
		t := trialOf(m)
		work := bench.Options{
			Method:       m.Name,
			Observations: t.observations,
			Actions:      t.actions,
			Threads:      1,
			Time:         time.Second,
		}
		update, err := bench.Update(ctx, work)
		if err != nil {
			return err
		}
		work.Time /= 4
		act, err := bench.Act(ctx, work)
		if err != nil {
			return err
		}
		timings[m.Name] = timing{Update: tenths(update.Mean), Act: tenths(act.Median)}
		fmt.Fprintf(os.Stderr, "%s: %+v\n", m.Name, timings[m.Name])
	}
	return writeJSON(o.timingFile(), timings)
}

func tenths(x float64) float64 { return math.Round(10*x) / 10 }
