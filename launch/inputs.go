package launch

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/runfolder"
	"github.com/stride-rl/stride/nodes/critic"
)

// This file keeps a run's task, robot and calibration files, and finds them when the run goes on.

const maxCopy = 16 << 20 // bytes

var (
	// modelKeys name, in a task or robot file, a file that is copied with it.
	modelKeys = []string{"model", "urdf"}
	// rewardKeys decide what a step is worth, so that with other ones, replay and scores mean something else.
	rewardKeys = []string{"define", "reward", "success", "terminate"}
)

// inputFile is a file that a key names.
type inputFile struct {
	key        string // in full: "/sim/task", "/sim/task/model", or "/sim/task/model:meshes/base.stl"
	path, copy string
	data       []byte
}

// learner returns the config of the plan's only critic, if it has a run folder.
func (p *Plan) learner() *critic.Config {
	if n := p.only("critic"); n != nil {
		if config, ours := n.config.(*critic.Config); ours && config.Out != "" {
			return config
		}
	}
	return nil
}

// eachInput visits the keys whose values may be paths to read.
func (p *Plan) eachInput(visit func(n *node, key string, value any)) {
	for _, n := range p.nodes {
		values, paths := tomlfile.Values(n.config), tomlfile.Tags(n.config, pathTag)
		for _, key := range sortedKeys(values) {
			if kind := paths[key]; kind == input || kind == nameOrFile {
				visit(n, key, values[key])
			}
		}
	}
}

// inputFiles leaves out what it cannot read, which its node has more to say about.
func (p *Plan) inputFiles() (files []inputFile) {
	if p.learner() == nil {
		return nil
	}
	p.eachInput(func(n *node, key string, value any) {
		if name, _ := value.(string); isTOML(name) {
			files = append(files, readWithModel(path.Join(n.fullName(), key), name)...)
		}
	})
	return files
}

// readWithModel reads a file, the model and the classifier that it names, and that model's parts. Their copies
// lie as they do to one another, so that the copies find each other.
func readWithModel(key, name string) (files []inputFile) {
	root := filepath.Dir(absolute(name))
	add := func(key, from string) []byte {
		data, err := textfile.ReadBytes(from, maxCopy)
		if err == nil {
			files = append(files, inputFile{key: key, path: from, data: data})
			for !filepath.IsLocal(pathFrom(root, from)) && root != filepath.Dir(root) {
				root = filepath.Dir(root)
			}
		}
		return data
	}
	values := tomlValues(add(key, name))
	for _, modelKey := range modelKeys {
		if model, named := values[modelKey].(string); named {
			model = runfolder.Beside(filepath.Dir(name), model)
			add(path.Join(key, modelKey), model)
			for _, part := range runfolder.ModelParts(model) {
				add(path.Join(key, modelKey)+":"+pathFrom(filepath.Dir(model), part), part)
			}
		}
	}
	if table, given := values["classifier"].(map[string]any); given {
		if file, named := table["file"].(string); named {
			add(path.Join(key, "classifier"), runfolder.Beside(filepath.Dir(name), file))
		}
	}
	folder := filepath.Join(runfolder.Inputs, strings.ReplaceAll(key[1:], "/", "."))
	for i := range files {
		files[i].copy = filepath.Join(folder, pathFrom(root, files[i].path))
	}
	return files
}

func pathFrom(folder, name string) string {
	way, _ := filepath.Rel(absolute(folder), absolute(name)) // there is one between any absolute paths
	return way
}

func isTOML(name string) bool { return strings.EqualFold(filepath.Ext(name), ".toml") }

func tomlValues(data []byte) map[string]any {
	if text, err := textfile.Decode("", data); err == nil {
		if file, err := tomlfile.Parse("", text); err == nil {
			return file.Values
		}
	}
	return nil
}

// copiesOf returns what a run folder keeps of the files, by the names in it.
func copiesOf(files []inputFile, runFolder string) map[string][]byte {
	copies, index := map[string][]byte{}, runfolder.Index{Folder: absolute(runFolder), Copies: map[string]string{}}
	for _, file := range files {
		copies[file.copy], index.Copies[file.key] = file.data, file.copy
	}
	copies[runfolder.IndexFile] = index.Encode()
	return copies
}

// checkInputs holds the files against the copies that the run made when it last started.
func checkInputs(files []inputFile, run *critic.Config, log *slog.Logger) error {
	if !run.Resume { // it may yet take over the replay of a run that died early
		if next, _ := replaylog.NextEpisode(filepath.Join(run.Out, runfolder.Replay)); next == 0 {
			return nil
		}
	}
	index, err := runfolder.ReadIndex(run.Out)
	if index == nil {
		return err
	}
	for _, file := range files {
		kept := filepath.Join(run.Out, index.Copies[file.key])
		old, err := textfile.ReadBytes(kept, maxCopy)
		if err != nil || bytes.Equal(old, file.data) {
			continue
		}
		if !isTOML(file.path) {
			log.Warn(fmt.Sprintf("%s has changed since the run last read it", file.path))
			continue
		}
		keys := changedKeys(tomlValues(old), tomlValues(file.data))
		change := fmt.Sprintf("%s has changed its %s since the run last read it", file.path, strings.Join(keys, ", "))
		const harm = ", so the rewards in replay and the best score are of another task"
		rewards := slices.ContainsFunc(keys, func(key string) bool { return slices.Contains(rewardKeys, key) })
		switch {
		case rewards && !run.AcceptChanges:
			return inputerr.Errorf("cannot carry on %s: %s%s. The run's copy is %s. Start a new run, or %s",
				run.Out, change, harm, kept, runfolder.Override)
		case rewards:
			log.Warn(change + harm + "; " + runfolder.Last + " is the newest policy")
		case len(keys) > 0:
			log.Warn(change)
		}
	}
	return nil
}

func changedKeys(was, is map[string]any) []string {
	both := map[string]any{}
	maps.Copy(both, was)
	maps.Copy(both, is)
	return slices.DeleteFunc(sortedKeys(both), func(key string) bool { return reflect.DeepEqual(was[key], is[key]) })
}

// findInputs mends the launch file in a run folder, whose paths are absolute. What is no longer there
// is sought where it would be had it moved with the run, and then among the run's copies.
func (p *Plan) findInputs(runFolder string) error {
	index, err := runfolder.ReadIndex(runFolder)
	problems := []error{err}
	p.movable = map[string]bool{}
	p.eachInput(func(n *node, key string, value any) {
		full, mended := path.Join(n.fullName(), key), false
		p.movable[full] = index != nil && (index.Copies[full] != "" || key == "data") // they can be compared
		value = mapText(value, func(old string) string {
			if !filepath.IsAbs(old) || !isMissing(old) {
				return old
			}
			if p.movable[full] = true; index == nil {
				return old
			}
			var places []string
			if way, err := filepath.Rel(index.Folder, old); err == nil {
				places = append(places, filepath.Join(absolute(runFolder), way))
			}
			if kept := index.Copies[full]; kept != "" {
				places = append(places, filepath.Join(absolute(runFolder), kept))
			}
			if places = slices.DeleteFunc(places, isMissing); len(places) == 0 {
				return old
			}
			p.standIns, mended = append(p.standIns, standIn{full, old, places[0]}), true
			return places[0]
		})
		if mended {
			problems = append(problems, n.override(key, value, n.at))
		}
	})
	return errors.Join(problems...)
}

// standIn is a path that was found for a key whose own is missing.
type standIn struct{ key, missing, found string }

func isMissing(name string) bool {
	_, err := os.Stat(name)
	return errors.Is(err, fs.ErrNotExist)
}
