package runfolder

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

const seedPrefix = "seed-"

// OfSeed is the run folder of one of the several seeds that are trained in dir.
func OfSeed(dir string, seed uint64) string { return filepath.Join(dir, fmt.Sprint(seedPrefix, seed)) }

// IsRun reports whether a run has begun in dir.
func IsRun(dir string) bool {
	return ondisk.Exists(filepath.Join(dir, Metrics)) || ondisk.Exists(filepath.Join(dir, Checkpoint))
}

// Seeds returns the runs of several seeds that dir holds, in the order of those. It returns none if dir is a run.
func Seeds(dir string) (runs []string) {
	entries, _ := os.ReadDir(dir) // whoever opens it says why that fails
	var seeds []uint64
	for _, entry := range entries {
		if seed, err := strconv.ParseUint(strings.TrimPrefix(entry.Name(), seedPrefix), 10, 64); err == nil {
			seeds = append(seeds, seed)
		}
	}
	slices.Sort(seeds)
	for _, seed := range slices.Compact(seeds) {
		if run := OfSeed(dir, seed); IsRun(run) && !IsRun(dir) {
			runs = append(runs, run)
		}
	}
	return runs
}

// WithSeeds replaces each path that holds the runs of several seeds with those runs.
func WithSeeds(paths ...string) (all []string) {
	for _, path := range paths {
		if runs := Seeds(path); len(runs) > 0 {
			all = append(all, runs...)
		} else {
			all = append(all, path)
		}
	}
	return all
}

// Recipe is what a run's launch file says of it.
type Recipe struct {
	Seed                uint64
	Method, Calibration string
	Data                []string
	// Settings is the same for runs that differ only in their seeds and their threads.
	Settings string
}

// ReadRecipe returns what it can. A run whose launch file cannot be read has settings like no other.
func ReadRecipe(dir string) Recipe {
	var launch struct {
		Seed  uint64
		Clock string
		Node  []map[string]any
	}
	text, err := textfile.Read(filepath.Join(dir, Launch), maxRecord)
	if err != nil || toml.Unmarshal(text, &launch) != nil || len(launch.Node) == 0 {
		return Recipe{Settings: dir}
	}
	r := Recipe{Seed: launch.Seed, Settings: launch.Clock}
	for _, node := range launch.Node {
		text := func(key string) string {
			value, _ := node[key].(string)
			return value
		}
		switch text("type") {
		case "dashboard":
			continue
		case "critic":
			r.Method = text("method")
		case "sim":
			r.Calibration = cmp.Or(r.Calibration, text("calibration"))
		case "replay":
			paths, _ := node["data"].([]any)
			for _, path := range paths {
				r.Data = append(r.Data, fmt.Sprint(path))
			}
		}
		delete(node, "threads")
		r.Settings += fmt.Sprint(node) // which sorts the keys
	}
	return r
}
