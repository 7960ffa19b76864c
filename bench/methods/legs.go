package main

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/policies/methods"
)

// quadruped gives each method its own number of steps.
var quadruped = trial{name: "quadruped", task: "quadruped-walk", observations: 45, actions: 12, episodes: 100}

// closeEnough is the mean error, in m/s and in rad/s, within which a robot follows its commands.
const closeEnough = 0.2

// gait says how a run's best policy walks, and when the run first did.
type gait struct {
	VelocityError float64 `json:"velocity_error"`
	TurnError     float64 `json:"turn_error"`
	Falls         float64 `json:"falls"` // percent of episodes
	// Steps and Seconds are those of the first evaluation that was close enough, or 0.
	Steps   int     `json:"steps"`
	Seconds float64 `json:"seconds"`
	// Student is the return of the policy's one-step student, if it takes several steps itself.
	Student float64 `json:"student,omitempty"`
}

func (o options) measureGait(ctx context.Context, j job, folder string, r *run) error {
	score, err := o.evaluate(ctx, j.trial, filepath.Join(folder, runfolder.Best))
	if err != nil {
		return err
	}
	r.Best, r.Gait = tenths(score.ReturnMean), gait{
		VelocityError: score.Metrics["velocity_error"],
		TurnError:     score.Metrics["turn_error"],
		Falls:         100 * score.TerminationRate,
	}
	lines, err := runfolder.ReadMetrics(folder)
	if err != nil {
		return err
	}
	for i, line := range lines {
		worst := max(line.Values["metric/velocity_error"], line.Values["metric/turn_error"])
		if line.Kind == "eval" && worst > 0 && worst <= closeEnough {
			r.Gait.Steps, r.Gait.Seconds = line.Steps, elapsed(lines[:i+1])
			break
		}
	}
	if j.method.Name != "amdp" {
		return nil
	}
	student := filepath.Join(folder, "student.safetensors")
	const episodes = "25" // which are long
	if _, _, err := o.stride(ctx, "distill", folder, "--episodes", episodes, "--out", student); err != nil {
		return err
	}
	r.Gait.Student, err = o.score(ctx, j.trial, student)
	return err
}

// legsTable has a row for each seed of each method that has been measured.
func (o options) legsTable() (map[string]string, error) {
	table := header("Method | Seed | Return | Velocity error | Turn error | Falls | First within 0.2 | Steps | " +
		"Wall time | CPU time")
	for _, m := range methods.All() {
		j := job{quadruped, m}
		if !j.suits(m) {
			continue
		}
		r, err := o.loadResult(j)
		if err != nil {
			return nil, err
		}
		c, err := j.configure(0)
		if err != nil {
			return nil, err
		}
		for seed, figures := range r.Runs {
			table += legsRow(m.Name, seed, c.Plan().Steps, figures)
		}
	}
	return map[string]string{"legs": table}, nil
}

func legsRow(method string, seed, steps int, r run) string {
	millions := func(steps int) string { return fmt.Sprintf("%.3gM", float64(steps)/1e6) }
	g, score, first := r.Gait, fmt.Sprintf("%.0f", r.Best), "never"
	if g.Student != 0 {
		score += fmt.Sprintf(", and its student %.0f", g.Student)
	}
	if g.Steps > 0 {
		first = fmt.Sprintf("%s steps, %.1f min", millions(g.Steps), g.Seconds/60)
	}
	return row("`"+method+"`", fmt.Sprint(seed), score,
		fmt.Sprintf("%.2f m/s", g.VelocityError),
		fmt.Sprintf("%.2f rad/s", g.TurnError),
		fmt.Sprintf("%.0f%%", g.Falls),
		first, millions(steps), onCores(r.Wall/60, r.Threads), amount("%.1f min", r.CPU/60))
}
