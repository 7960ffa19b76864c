package runfolder

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/msgs"
)

const (
	metricsVersion = 1
	maxMetricsLine = 1 << 20
)

type metricsLine struct {
	Version int `json:"version"`
	msgs.Metrics
}

// AppendMetrics adds a line to the metrics file, and to TensorBoard's. JSON cannot hold values that are not
// finite, so they are left out.
func (f *Folder) AppendMetrics(metrics msgs.Metrics) error {
	metrics.Values = maps.Clone(metrics.Values)
	maps.DeleteFunc(metrics.Values, func(_ string, value float64) bool { return !finite.Is(value) })
	line, err := json.Marshal(metricsLine{metricsVersion, metrics})
	if err == nil && f.metrics == nil {
		err = f.openMetrics()
	}
	if err == nil {
		err = f.appendEvents(metrics) // first, as a new event file begins with the lines so far
	}
	if err == nil {
		_, err = f.metrics.WriteAt(append(line, '\n'), f.metricsSize)
	}
	if err != nil {
		return explain(fmt.Errorf("cannot add to the metrics: %w", err))
	}
	f.metricsSize += int64(len(line) + 1)
	return nil
}

func (f *Folder) openMetrics() (err error) {
	if f.metrics, err = os.OpenFile(f.Path(Metrics), os.O_CREATE|os.O_WRONLY, 0o644); err != nil {
		return err
	}
	info, err := f.metrics.Stat()
	if err != nil || info.Size() <= f.metricsSize {
		if err == nil {
			f.metricsSize = info.Size()
		}
		return err
	}
	return f.metrics.Truncate(f.metricsSize)
}

// ReadMetrics reads the metrics of the run in dir, which may still be running: a last line that is
// not whole is left out.
func ReadMetrics(dir string) ([]msgs.Metrics, error) {
	path := filepath.Join(dir, Metrics)
	file, err := os.Open(path)
	if err != nil {
		return nil, inputerr.Errorf("%s is not a run folder with a %s: %w", dir, Metrics, errors.Unwrap(err))
	}
	defer file.Close()

	var all []msgs.Metrics
	var torn error
	scanner := bufio.NewScanner(file)
	scanner.Buffer(nil, maxMetricsLine)
	number := 1
	for ; scanner.Scan(); number++ {
		if len(bytes.TrimSpace(scanner.Bytes())) == 0 {
			continue
		}
		if torn != nil {
			return nil, torn
		}
		var line metricsLine
		switch err := json.Unmarshal(scanner.Bytes(), &line); {
		case err != nil:
			torn = inputerr.Errorf("%s:%d: %w", path, number, err)
		case line.Version != metricsVersion:
			return nil, inputerr.Errorf("%s:%d: it has format version %d, and this Stride reads version %d",
				path, number, line.Version, metricsVersion)
		default:
			all = append(all, line.Metrics)
		}
	}
	if err := scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
		return nil, inputerr.Errorf("%s:%d: the line is longer than the limit of %d bytes",
			path, number, maxMetricsLine)
	} else if err != nil {
		return nil, inputerr.Errorf("%s: %w", path, err)
	}
	return all, nil
}
