package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/system/atomicfile"
)

// result holds one method's runs.
type result struct {
	// Defaults lists the settings and the length of the runs, as KEY=VALUE.
	Defaults string `json:"defaults"`
	Episodes int    `json:"episodes,omitempty"` // of play
	Runs     []run  `json:"runs"`               // by seed
}

// run holds scores on episodes that the run never saw: success rates in percent, or mean returns.
type run struct {
	Pretrained float64 `json:"pretrained,omitempty"`
	Best       float64 `json:"best"`
	Last       float64 `json:"last,omitempty"`
	Wall       float64 `json:"wall_seconds"`
	CPU        float64 `json:"cpu_seconds"` // 0 for a run that was resumed
	Threads    int     `json:"threads"`
	Gait       gait    `json:"gait,omitzero"` // of the quadruped
}

// timing holds the mean time of an update, since some methods alternate long and short ones, and
// the median time of an action.
type timing struct {
	Update float64 `json:"update_us"`
	Act    float64 `json:"act_us"`
}

func (o options) resultFile(j job) string {
	return filepath.Join(o.results, j.name, j.method.Name+".json")
}

func (o options) timingFile() string { return filepath.Join(o.results, "timings.json") }

// loadResult leaves out runs that were made with other defaults than today's.
func (o options) loadResult(j job) (result, error) {
	var stored result
	if err := readJSON(o.resultFile(j), &stored); err != nil {
		return result{}, err
	}
	today, err := j.emptyResult(stored.Episodes)
	// A key that has been added since does not count, as its default keeps to what was done without it.
	changed := func(setting string) bool { return !slices.Contains(strings.Fields(today.Defaults), setting) }
	if stored.Defaults == "" || slices.ContainsFunc(strings.Fields(stored.Defaults), changed) {
		return today, err
	}
	return stored, err
}

func (j job) emptyResult(episodes int) (result, error) {
	c, err := j.configure(episodes)
	if err != nil {
		return result{}, err
	}
	defaults, settings := fmt.Sprintf("offline=%d steps=%d", c.Plan().Offline, c.Plan().Steps), c.Settings()
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		defaults += " " + strings.ReplaceAll(fmt.Sprintf("%s=%v", key, settings[key]), " ", ",")
	}
	return result{Defaults: defaults, Episodes: episodes}, nil
}

// readJSON leaves v as it is if there is no such file.
func readJSON(path string, v any) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal(text, v)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func writeJSON(path string, v any) error {
	text, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, append(text, '\n'))
}
