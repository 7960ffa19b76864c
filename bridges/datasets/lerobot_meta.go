package datasets

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

// elementNames are the names of a feature's elements. LeRobot data gives them as a list, as lists
// under keys such as "motors", or as a dictionary from each name to its place.
type elementNames []string

// UnmarshalJSON takes names in the order of the file, or in that of their places. It passes over anything else.
func (n *elementNames) UnmarshalJSON(text []byte) error {
	var places map[string]int
	if json.Unmarshal(text, &places) == nil {
		*n = slices.SortedFunc(maps.Keys(places), func(a, b string) int {
			return cmp.Or(cmp.Compare(places[a], places[b]), naturally(a, b))
		})
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	for {
		token, err := decoder.Token()
		if err != nil {
			return nil //nolint:nilerr // the text is known to be valid, so this is its end
		}
		isKey := bytes.HasPrefix(bytes.TrimSpace(text[decoder.InputOffset():]), []byte(":"))
		if name, isText := token.(string); isText && !isKey {
			*n = append(*n, name)
		}
	}
}

// unnamedTask stands in an export for a task that has no name.
const unnamedTask = "unnamed task"

// readLeRobotTasks returns the text of each task by its number, from the file of either version.
func readLeRobotTasks(dir string) (tasks map[int]string, err error) {
	tasks = map[int]string{}
	add := func(number int, text string) {
		if tasks[number] = text; text == unnamedTask {
			tasks[number] = ""
		}
	}
	if path := filepath.Join(dir, "meta", "tasks.parquet"); ondisk.Exists(path) {
		return tasks, withParquet(path, func(p *parquetFile) error {
			texts, textErr := p.texts("task", "__index_level_0__")
			numbers, err := readWhole(p.open, &column{name: "task_index"})
			if err := cmp.Or(textErr, err); err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			for i := range min(len(texts), len(numbers)) {
				add(int(numbers[i]), texts[i])
			}
			return nil
		})
	}
	path := filepath.Join(dir, "meta", "tasks.jsonl")
	if !ondisk.Exists(path) {
		return nil, nil
	}
	text, err := textfile.Read(path, maxMetadata)
	if err != nil {
		return nil, err
	}
	for decoder := json.NewDecoder(bytes.NewReader(text)); decoder.More(); {
		line := struct {
			Number int    `json:"task_index"`
			Task   string `json:"task"`
		}{Number: len(tasks)}
		if err := decoder.Decode(&line); err != nil {
			return nil, fmt.Errorf("%s: task %d: %w", path, len(tasks), err)
		}
		add(line.Number, line.Task)
	}
	return tasks, nil
}

// texts reads the first of the named columns that the file has, up to maxMetadata bytes of it.
func (p *parquetFile) texts(names ...string) (texts []string, err error) {
	defer survive(&err)
	i := slices.IndexFunc(names, func(name string) bool { return p.file.Root().Column(name) != nil })
	if i < 0 {
		return nil, fmt.Errorf("it has no column %q", names[0])
	}
	c, err := p.column(names[i])
	if err != nil {
		return nil, err
	}
	defer c.Close()
	for size := 0; ; c.rest = nil {
		if err := c.fill(); errors.Is(err, io.EOF) {
			return texts, nil
		} else if err != nil {
			return nil, err
		}
		for _, value := range c.rest {
			if value.Kind() != parquet.ByteArray {
				return nil, fmt.Errorf("column %q does not hold text", names[i])
			}
			const overhead = 16 // bytes of a string's header
			if size += overhead + len(value.ByteArray()); size > maxMetadata {
				return nil, fmt.Errorf("its text passes the limit of %d bytes", maxMetadata)
			}
			texts = append(texts, string(value.ByteArray()))
		}
	}
}
