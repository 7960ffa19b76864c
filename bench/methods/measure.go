package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/stride-rl/stride/internal/commands/bench"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// heldOut is the seed of the scored episodes. No run trains on them or picks its best policy by them.
const heldOut = "1000"

func (o options) train(ctx context.Context, jobs []job) error {
	for _, j := range jobs {
		r, err := o.loadResult(j)
		if err != nil {
			return err
		}
		if j.play != nil && r.Episodes != o.episodes {
			if r, err = j.emptyResult(o.episodes); err != nil {
				return err
			}
		}
		for seed := len(r.Runs); seed < o.seeds; seed++ {
			// With the defaults in its name, a run is never resumed under others.
			name := fmt.Sprintf("%s-%.6x-%d", j.method.Name, sha256.Sum256([]byte(r.Defaults)), seed)
			folder := filepath.Join(o.runs, j.name, name)
			figures, err := o.measure(ctx, j, seed, folder)
			if err != nil {
				return err
			}
			fmt.Fprintf(os.Stderr, "%s on %s, seed %d: %+v\n", j.method.Name, j.name, seed, figures)
			r.Runs = append(r.Runs, figures)
			if err := writeJSON(o.resultFile(j), r); err != nil {
				return err
			}
		}
	}
	return nil
}

// measure makes one run, or finishes one that was interrupted, and scores it.
func (o options) measure(ctx context.Context, j job, seed int, folder string) (r run, err error) {
	if j.isSmall() { // which is quicker done again than its CPU time is lost
		if err := os.RemoveAll(folder); err != nil {
			return r, err
		}
	}
	args := []string{"train", "--threads", strconv.Itoa(o.threads), "--out", folder}
	if _, missing := os.Stat(filepath.Join(folder, runfolder.Checkpoint)); missing == nil {
		_, _, err = o.stride(ctx, append(args, "--resume")...)
	} else {
		r.CPU, err = o.start(ctx, j, append(args, "--seed", strconv.Itoa(seed)))
	}
	if err != nil {
		return r, err
	}
	r.Threads = o.threads
	lines, err := runfolder.ReadMetrics(folder)
	if err != nil {
		return r, err
	}
	if r.Wall = elapsed(lines); j.walks() {
		err = o.measureGait(ctx, j, folder, &r)
		return r, err
	}

	scores := map[string]*float64{runfolder.Best: &r.Best}
	if j.isSmall() {
		scores[runfolder.Last] = &r.Last
	}
	if j.hasData() && (j.isSmall() || j.goesOnline()) {
		scores[runfolder.Pretrained] = &r.Pretrained
	}
	for name, score := range scores {
		if *score, err = o.score(ctx, j.trial, filepath.Join(folder, name)); err != nil {
			return r, err
		}
	}
	return r, nil
}

// start trains from the beginning, and returns the processor time that took.
func (o options) start(ctx context.Context, j job, args []string) (float64, error) {
	args = append(args, "--method", j.method.Name, "--task", j.task, "--demos", strconv.Itoa(j.demonstrations))
	if j.steps != nil && (j.goesOnline() || *j.steps == 0) {
		args = append(args, "--steps", strconv.Itoa(*j.steps))
	}
	if j.play != nil {
		data, err := o.makePlay(ctx, *j.play)
		if err != nil {
			return 0, err
		}
		args = append(args, "--data", data)
	}
	_, cpu, err := o.stride(ctx, args...)
	return tenths(cpu.Seconds()), err
}

// makePlay returns the file of a data set, which it makes unless it is there.
func (o options) makePlay(ctx context.Context, p play) (string, error) {
	command := exec.CommandContext(ctx, cmp.Or(os.Getenv("STRIDE_PYTHON"), "python3"), "bench/methods/play.py",
		p.environment, "--task", strconv.Itoa(p.task), "--episodes", strconv.Itoa(o.episodes),
		"--processes", strconv.Itoa(o.threads), "--out", filepath.Join(o.runs, "data", p.environment))
	command.Stderr = os.Stderr
	path, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("making the data of %s: %w", p.environment, err)
	}
	return strings.TrimSpace(string(path)), nil
}

// elapsed adds up a run's time, which its metrics count from 0 again after each resume.
func elapsed(lines []msgs.Metrics) float64 {
	var earlier, last float64
	for _, line := range lines {
		if line.Seconds < last {
			earlier += last
		}
		last = line.Seconds
	}
	return tenths(earlier + last)
}

func (o options) evaluate(ctx context.Context, t trial, policy string) (score sim.Score, err error) {
	episodes := strconv.Itoa(t.episodes)
	text, _, err := o.stride(ctx, "eval", policy, "--task", t.task, "--episodes", episodes, "--seed", heldOut, "--json")
	if err == nil {
		err = json.Unmarshal(text, &score)
	}
	return score, err
}

func (o options) score(ctx context.Context, t trial, policy string) (float64, error) {
	score, err := o.evaluate(ctx, t, policy)
	if t.hasData() {
		return tenths(100 * score.SuccessRate), err
	}
	return tenths(score.ReturnMean), err
}

// stride runs a command line, and returns its output and the processor time that it took.
func (o options) stride(ctx context.Context, args ...string) ([]byte, time.Duration, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, 0, err
	}
	var messages bytes.Buffer
	command := exec.CommandContext(ctx, self, append([]string{"--quiet"}, args...)...)
	command.Env = append(os.Environ(), asStride+"=1", fmt.Sprint("GOMAXPROCS=", o.threads), "MUJOCO_GL=disable")
	command.Stderr = &messages
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) } // so that it saves a checkpoint
	output, err := command.Output()
	if err != nil {
		return nil, 0, fmt.Errorf("stride %q: %w\n%s", args, err, &messages)
	}
	return output, command.ProcessState.UserTime() + command.ProcessState.SystemTime(), nil
}

func (o options) time(ctx context.Context, jobs []job) error {
	timings := map[string]timing{}
	if err := readJSON(o.timingFile(), &timings); err != nil {
		return err
	}
	for _, j := range jobs {
		name := j.method.Name
		work := bench.Options{
			Method:       name,
			Observations: j.observations,
			Actions:      j.actions,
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
		timings[name] = timing{Update: tenths(update.Mean), Act: tenths(act.Median)}
		fmt.Fprintf(os.Stderr, "%s: %+v\n", name, timings[name])
	}
	return writeJSON(o.timingFile(), timings)
}

func tenths(x float64) float64 { return math.Round(10*x) / 10 }
