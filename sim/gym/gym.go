// Package gym runs any Python Gymnasium environment, each instance in a process of its own.
// STRIDE_PYTHON picks the interpreter, and STRIDE_GYM_TIMEOUT how long one call may take.
package gym

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
)

// Prefix starts the name of every task in this package.
const Prefix = "gym:"

// sizeKeyword is for Stride rather than the environment.
const sizeKeyword = "stride.size"

const defaultTimeout = "2m" // some suites take most of a minute to import

// Open returns the task for an ID as gymnasium.make takes it, such as "Pendulum-v1" or
// "module:Name-v0". Keyword arguments may follow: "Pendulum-v1?g=1.6&max_episode_steps=400".
// Images in its observations become cameras with stride.cameras=true, or with stride.size=64, which resizes them.
// Otherwise they are fields of numbers, as stored policies and replay may have them.
// It makes the environment and takes one step, to fail early and to see if success is reported.
func Open(id string) (sim.Task, error) {
	c, err := configure(id)
	if err != nil {
		return sim.Task{}, inputerr.Errorf("%s%s: %w", Prefix, id, err)
	}
	probe, err := newEnv(c)
	if err != nil {
		return sim.Task{}, err
	}
	if _, err = probe.Reset(0); err == nil {
		_, err = probe.Step(make([]float32, len(probe.low)))
	}
	if err = errors.Join(err, probe.Close()); err != nil {
		return sim.Task{}, err
	}
	for _, f := range probe.spec.Observation {
		if len(f.Shape) == 3 && !strings.Contains(id, "stride.cameras") {
			slog.Warn(fmt.Sprintf("%s: %s looks like an image, and is taken as %d separate numbers; "+
				"to learn from it as a camera, add the argument stride.cameras=True", c.name, f.Name, f.Size()))
		}
	}
	return sim.Task{
		Name:       c.name,
		Summary:    "a Python Gymnasium environment",
		HasSuccess: probe.reportsSuccess,
		New: func() (sim.Env, error) {
			e, err := newEnv(c)
			if err != nil {
				return nil, err
			}
			return e, nil
		},
	}, nil
}

// config is all that is needed to start an adapter.
type config struct {
	name, id    string
	keywords    []byte // a JSON object
	frameSide   int    // of every camera; 0 leaves their sizes
	interpreter string
	timeout     time.Duration
}

func configure(text string) (config, error) {
	id, query, _ := strings.Cut(text, "?")
	c := config{name: Prefix + text, id: strings.TrimSpace(id)}
	if c.id == "" || strings.Count(c.id, ":") > 1 {
		return c, errors.New("write gym:ID or gym:module:ID, such as gym:Pendulum-v1")
	}
	var err error
	if c.keywords, err = python.Keywords(query); err != nil {
		return c, err
	}
	var given map[string]json.RawMessage
	if _ = json.Unmarshal(c.keywords, &given); given[sizeKeyword] != nil { // Keywords has just written it
		c.frameSide, _ = strconv.Atoi(string(given[sizeKeyword]))
		if c.frameSide < 1 || c.frameSide > msgs.MaxFrameSide {
			return c, fmt.Errorf("%s must be from 1 to %d pixels", sizeKeyword, msgs.MaxFrameSide)
		}
	}
	timeout := cmp.Or(os.Getenv("STRIDE_GYM_TIMEOUT"), defaultTimeout)
	if c.timeout, err = time.ParseDuration(timeout); err != nil || c.timeout <= 0 {
		return c, fmt.Errorf("STRIDE_GYM_TIMEOUT is %q; it must be a duration such as 30s or 5m", timeout)
	}
	c.interpreter, err = python.Find()
	return c, err
}
