package runfolder

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
)

const (
	recordVersion = 1
	maxRecord     = 1 << 20 // bytes
)

// Index lists the files that a run has copied into Inputs.
type Index struct {
	Version int `json:"version"`
	// Folder is where the run folder was, so that what has moved with it can be found.
	Folder string `json:"folder"`
	// Copies gives the copy's path within the run folder, for each key that named a file, such as "/sim/task".
	Copies map[string]string `json:"copies"`
}

// Encode returns the content of IndexFile.
func (i Index) Encode() []byte {
	i.Version = recordVersion
	text, _ := json.MarshalIndent(i, "", "  ") // strings always encode
	return append(text, '\n')
}

// ReadIndex returns nil for a folder that has no index.
func ReadIndex(dir string) (*Index, error) {
	var index Index
	if found, err := readRecord(filepath.Join(dir, IndexFile), &index); !found {
		return nil, err
	}
	return &index, nil
}

// KeptTask returns a run's copy of the task file that its policy names, or "". The policy is given as
// a run folder, or as a file in one.
func KeptTask(policy, task string) string {
	dir := filepath.Dir(Policy(policy))
	if filepath.Base(dir) == History {
		dir = filepath.Dir(dir)
	}
	index, _ := ReadIndex(dir) // one that cannot be read lists no copy
	if index == nil {
		return ""
	}
	for _, key := range slices.Sorted(maps.Keys(index.Copies)) {
		if kept := index.Copies[key]; path.Base(key) == "task" && filepath.Base(kept) == filepath.Base(task) {
			return filepath.Join(dir, kept)
		}
	}
	return ""
}

// Change is a live parameter that was set To something other than it had From its launch. Both are JSON.
type Change struct {
	From string `json:"from"`
	To   string `json:"to"`
}

type paramsFile struct {
	Version int               `json:"version"`
	Changes map[string]Change `json:"changes"`
}

// SaveParams stores the changes by the parameters' names.
func (f *Folder) SaveParams(changes map[string]Change) error {
	text, _ := json.MarshalIndent(paramsFile{recordVersion, changes}, "", "  ") // strings always encode
	return f.Write(Params, append(text, '\n'))
}

// LoadParams returns what SaveParams stored, if anything.
func (f *Folder) LoadParams() (map[string]Change, error) {
	var file paramsFile
	_, err := readRecord(f.Path(Params), &file)
	return file.Changes, err
}

func readRecord(path string, into any) (found bool, err error) {
	data, err := textfile.Read(path, maxRecord)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	var head struct{ Version int }
	if err == nil {
		err = json.Unmarshal(data, &head)
	}
	if err == nil && head.Version != recordVersion {
		err = fmt.Errorf("it has format version %d, and this Stride reads version %d", head.Version, recordVersion)
	}
	if err == nil {
		err = json.Unmarshal(data, into)
	}
	if err != nil {
		return false, inputerr.Errorf("cannot read %s: %w; without that file, the run goes on", path, err)
	}
	return true, nil
}
