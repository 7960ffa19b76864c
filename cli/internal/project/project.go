// Package project writes the folder that `stride init` makes: a robot file, and launch files for each job.
package project

import (
	"bytes"
	"embed"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/robot"
)

// The files of a project, and what its launch files leave beside them or in the stand-in's folder.
const (
	RobotFile   = "robot.toml"
	StandIn     = "stand-in.toml"
	Calibrate   = "calibrate.toml"
	Teleoperate = "teleoperate.toml"
	Train       = "train.toml"
	FineTune    = "fine-tune.toml"
	Deploy      = "deploy.toml"
	bringUp     = "bringup.toml"
	urdfFile    = "robot.urdf"

	Demos      = "demos"
	Pretrained = "runs/pretrained"
	Tuned      = "runs/tuned"
)

// WalkingTask is what a robot with legs is trained on, in place of demonstrations.
const WalkingTask = "quadruped-walk"

//go:embed templates
var templateFiles embed.FS

var functions = template.FuncMap{"toml": spell, "literal": literal}

var templates = template.Must(template.New("").Funcs(functions).ParseFS(templateFiles, "templates/*"))

// literal keeps a launch file from taking some text for a substitution.
func literal(text string) string { return strings.ReplaceAll(text, "$(", "$()(") }

// spell writes text, numbers and lists as TOML. Names from a URDF or a network thereby stay text.
func spell(value any) (string, error) {
	if list, isList := value.([]string); isList {
		return spellList(list)
	} else if list, isList := value.([]float64); isList {
		return spellList(list)
	}
	text, err := json.Marshal(value)
	return strings.ReplaceAll(string(text), "\x7f", `\u007f`), err
}

func spellList[T any](list []T) (_ string, err error) {
	items := make([]string, len(list))
	for i := 0; err == nil && i < len(list); i++ {
		items[i], err = spell(list[i])
	}
	return "[" + strings.Join(items, ", ") + "]", err
}

// render returns the text of each file.
func (r *Robot) render() (map[string][]byte, error) {
	sources := map[string]string{RobotFile: "arm.toml", Calibrate: "chirp.toml"}
	if r.Servos != nil {
		sources = map[string]string{RobotFile: "servos.toml", Calibrate: "sweep.toml"}
	} else if r.Base != nil {
		sources[RobotFile] = "base.toml"
	}
	jobs := []string{Teleoperate, Train, FineTune, Deploy}
	if r.Legs {
		sources, jobs = map[string]string{RobotFile: "quadruped.toml"}, []string{Deploy}
	}
	for _, name := range append(jobs, StandIn, bringUp) {
		sources[name] = name
	}
	files := map[string][]byte{}
	for name, source := range sources {
		var text bytes.Buffer
		if err := templates.ExecuteTemplate(&text, source, r); err != nil {
			return nil, err
		}
		files[name] = text.Bytes()
	}
	if r.URDF != nil {
		files[urdfFile] = r.URDF
	}
	return files, nil
}

// Write makes a project in a folder, and returns its files' names. If any of them is there already, it writes none.
func (r *Robot) Write(dir string) ([]string, error) {
	files, err := r.render()
	if err == nil {
		err = check(files)
	}
	if err != nil {
		return nil, err
	}
	if own, _ := os.ReadFile(filepath.Join(dir, urdfFile)); r.URDF != nil && bytes.Equal(own, r.URDF) {
		delete(files, urdfFile) // it is the one that was given
	}
	names := slices.Sorted(maps.Keys(files))
	taken := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		_, err := os.Lstat(filepath.Join(dir, name))
		return err != nil
	})
	if len(taken) > 0 {
		return nil, inputerr.Errorf("%s already has %s; nothing was written, so choose another folder",
			dir, strings.Join(taken, ", "))
	}
	return names, create(dir, files)
}

// create takes back what it has written if it fails.
func create(dir string, files map[string][]byte) (err error) {
	var made []string
	err = os.MkdirAll(dir, 0o755)
	for name, text := range files {
		var file *os.File
		if err == nil {
			file, err = os.OpenFile(filepath.Join(dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		}
		if err == nil {
			_, err = file.Write(text)
			made, err = append(made, file.Name()), errors.Join(err, file.Close())
		}
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = inputerr.Errorf("cannot write %s: %w", failed.Path, failed.Err)
	}
	for i := 0; err != nil && i < len(made); i++ {
		_ = os.Remove(made[i])
	}
	return err
}

// check reads the robot file back, since parts of it come from elsewhere.
func check(files map[string][]byte) error {
	dir, err := os.MkdirTemp("", "stride-init-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := create(dir, files); err != nil {
		return err
	}
	if _, err := robot.Load(filepath.Join(dir, RobotFile), robot.Options{Offline: true}); err != nil {
		problem := strings.ReplaceAll(err.Error(), dir+string(filepath.Separator), "")
		return inputerr.Errorf("the robot file would not be valid, so nothing was written: %s", problem)
	}
	return nil
}
