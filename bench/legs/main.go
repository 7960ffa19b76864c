// Command legs measures how a policy walks the stand-in over ROS 2, from a scripted gamepad, and how the robot
// sinks when its commands are cut off. Run it from the root of the repository:
//
//	go run ./bench/legs -policy RUN/policy.safetensors -out DIR
//
// It keeps each trial in DIR, and passes over those that are there already. It runs in real time on loopback.
package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stride-rl/stride/bench/internal/program"
)

var (
	policy   = flag.String("policy", "", "a policy `file` for quadruped-walk")
	out      = flag.String("out", "", "the `folder` that keeps the trials")
	trials   = flag.Int("trials", 5, "trials for each robot")
	duration = flag.Duration("duration", 20*time.Second, "how long each walks before the cut")
	examples = flag.String("examples", "launch/examples/robots", "the `folder` of the robot file and its launch files")
	drives   = flag.Bool("drive", false, "be the process that drives the robot, which a trial starts and kills")
)

// variant is how a stand-in differs from the robot that the policy was trained on.
type variant struct{ name, delay, mass string }

var variants = []variant{{"as trained", "0s", "1.0"}, {"20 ms later, 10% heavier", "20ms", "1.1"}}

func main() { program.Run("legs", run) }

func run(ctx context.Context) error {
	if *drives {
		return drive(ctx)
	}
	if *policy == "" || *out == "" || *trials < 1 {
		return errors.New("it needs -policy, -out, and at least one trial")
	}
	weights, err := os.ReadFile(*policy)
	if err == nil {
		err = os.MkdirAll(*out, 0o755)
	}
	if err != nil {
		return err
	}
	table := "| Robot | Falls | Other stops | Velocity error, m/s | Turn error, rad/s | The same, standing still | " +
		"Fastest sinking, m/s | Free fall, m/s | Greatest tilt in sinking, rad |\n"
	table += strings.Repeat("|---", strings.Count(table, "|")-1) + "|\n"
	for _, v := range variants {
		var results []result
		for seed := range *trials {
			name := fmt.Sprintf("%.6x-%v-%s-%s-%d.json", sha256.Sum256(weights), *duration, v.delay, v.mass, seed)
			r, err := keep(filepath.Join(*out, name), func() (result, error) { return trial(ctx, v, uint64(seed)) })
			if err != nil {
				return fmt.Errorf("%s, trial %d: %w", v.name, seed, err)
			}
			fmt.Fprintf(os.Stderr, "%s, trial %d: %+v\n", v.name, seed, r)
			results = append(results, r)
		}
		table += row(v, results)
	}
	_, err = fmt.Print(table)
	return err
}

// keep reads a result, or else measures and writes it.
func keep(path string, measure func() (result, error)) (r result, err error) {
	data, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return r, errors.Join(err, json.Unmarshal(data, &r))
	}
	if r, err = measure(); err == nil {
		data, err = json.Marshal(r)
	}
	if err == nil {
		err = os.WriteFile(path+".new", data, 0o644)
	}
	if err != nil {
		return r, err
	}
	return r, os.Rename(path+".new", path)
}

// row takes the errors and the sinking from the trials that walked to the end.
func row(v variant, results []result) string {
	var all result
	var falls, stops, whole float64
	for _, r := range results {
		switch {
		case r.Fell:
			falls++
		case r.Stop != "":
			stops++
		default:
			whole++
			all.Errors.add(r.Errors, 1)
			all.Still.add(r.Still, 1)
			all.Sinking, all.FreeFall = max(all.Sinking, r.Sinking), max(all.FreeFall, r.FreeFall)
			all.Tilt = max(all.Tilt, r.Tilt)
		}
	}
	counts := fmt.Sprintf("| %s | %g of %d | %g |", v.name, falls, len(results), stops)
	if whole == 0 {
		return counts + " | | | | | |\n"
	}
	return fmt.Sprintf("%s %.2f | %.2f | %.2f, %.2f | %.2f | %.2f | %.2f |\n",
		counts, all.Errors.Velocity/whole, all.Errors.Turn/whole,
		all.Still.Velocity/whole, all.Still.Turn/whole, all.Sinking, all.FreeFall, all.Tilt)
}
