package datasets

import (
	"archive/zip"
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bridges/datasets/internal/npy"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// Export writes a data set to a new path, as "lerobot" (a v3.0 folder) or as "npz". It leaves out
// discarded episodes. The path appears whole or not at all.
func Export(source Source, path, format string) error {
	write := map[string]func(*exporter, string) error{"lerobot": (*exporter).leRobot, "npz": (*exporter).npz}[format]
	if write == nil {
		return inputerr.Errorf("cannot export as %q; the formats are lerobot and npz", format)
	}
	if _, err := video.FFmpeg(); err != nil && format == "lerobot" && len(source.Header().Spec.Cameras) > 0 {
		return fmt.Errorf("LeRobot keeps cameras as videos, and %w; --camera none leaves them out", err)
	}
	return build(path, func(draft string) error {
		info, err := replaylog.Summarise(source)
		if err != nil {
			return err
		}
		if info.Transitions == 0 {
			return errNoSteps
		}
		header := source.Header()
		header.Task = info.Task // of all the episodes, or none
		return write(&exporter{source, header, info}, draft)
	})
}

type exporter struct {
	source Source
	header Header
	info   *replaylog.Info
}

// eachEpisode passes on whole episodes, all of whose steps have their frames.
func (e *exporter) eachEpisode(each func([]msgs.Step) error) error {
	return e.info.EachEpisode(e.source, func(steps []msgs.Step) error {
		for _, s := range steps {
			if err := e.header.Spec.Cameras.Check(s.Frames); err != nil {
				return fmt.Errorf("step %d of episode %d has %w", s.Sequence, s.Episode, err)
			}
		}
		return each(steps)
	})
}

// exported is one array or column of an export.
type exported struct {
	npz, leRobot string
	fields       msgs.Fields // of a vector
	isFlag       bool
	values       func(dst []float32, s *msgs.Step) []float32
	// A column of pictures has a camera and a frame, in place of values.
	camera msgs.Camera
	frame  func(*msgs.Step) msgs.Frame
}

func (e *exporter) columns() []exported {
	spec := e.header.Spec
	flagOf := func(npz, leRobot string, get func(*msgs.Step) bool) exported {
		values := func(dst []float32, s *msgs.Step) []float32 { return append(dst, float32(flag(get(s)))) }
		return exported{npz: npz, leRobot: leRobot, isFlag: true, values: values}
	}
	vectorOf := func(npz, leRobot string, fields msgs.Fields, get func(*msgs.Step) []float32) exported {
		values := func(dst []float32, s *msgs.Step) []float32 { return append(dst, get(s)...) }
		return exported{npz: npz, leRobot: leRobot, fields: fields, values: values}
	}
	observation := func(s *msgs.Step) []float32 { return s.Observation }
	next := func(s *msgs.Step) []float32 { return s.Next }
	columns := []exported{
		vectorOf("observations", "observation.state", spec.Observation, observation),
		vectorOf("actions", "action", spec.Action, func(s *msgs.Step) []float32 { return s.Action }),
		vectorOf("next_observations", "next.observation.state", spec.Observation, next),
		flagOf("terminals", "next.terminated", func(s *msgs.Step) bool { return s.Terminated }),
		flagOf("timeouts", "", func(s *msgs.Step) bool { return s.Truncated }),
		flagOf("", "next.done", func(s *msgs.Step) bool { return s.Terminated || s.Truncated }),
		flagOf("successes", "next.success", func(s *msgs.Step) bool { return s.Success }),
	}
	if len(spec.Cameras) == 0 {
		columns = append(columns, vectorOf("", environmentState, spec.Observation, observation))
	}
	if len(spec.Observation) == 0 {
		columns = slices.DeleteFunc(columns, func(c exported) bool { return strings.HasSuffix(c.npz, "observations") })
	}
	for i, camera := range spec.Cameras {
		now := func(s *msgs.Step) msgs.Frame { return s.Frames[i] }
		then := func(s *msgs.Step) msgs.Frame { return s.NextFrames[i] }
		columns = append(columns,
			exported{npz: "images/" + camera.Name, camera: camera, frame: now},
			exported{npz: "next_images/" + camera.Name, camera: camera, frame: then})
	}
	if e.header.GoalIsTerminal {
		bootstraps := func(s *msgs.Step) bool { return !s.Success && !s.Terminated }
		columns = append(columns, flagOf("masks", "", bootstraps))
	}
	if e.info.HasRewards {
		reward := func(dst []float32, s *msgs.Step) []float32 { return append(dst, s.Reward) }
		columns = append(columns, exported{npz: "rewards", leRobot: "next.reward", values: reward})
	}
	if e.info.TakeoverShare > 0 {
		byOperator := func(s *msgs.Step) bool { return s.Source == msgs.SourceOperator }
		columns = append(columns, flagOf("interventions", "intervention", byOperator))
	}
	return columns
}

// npz writes D4RL's arrays. An archive takes one array at a time, so each is spooled first.
func (e *exporter) npz(path string) error {
	columns := slices.DeleteFunc(e.columns(), func(c exported) bool { return c.npz == "" })
	files, spools := make([]*os.File, len(columns)), make([]*bufio.Writer, len(columns))
	for i, c := range columns {
		var err error
		if files[i], err = os.CreateTemp(filepath.Dir(path), "array"); err != nil {
			return err
		}
		defer files[i].Close()
		header := npy.Header{Type: "<f4", Shape: []int{e.info.Transitions}}
		if c.isFlag {
			header.Type = "|b1"
		} else if c.frame != nil {
			header.Type, header.Shape = "|u1", append(header.Shape, c.camera.Height, c.camera.Width, 3)
		} else if c.fields != nil {
			header.Shape = append(header.Shape, c.fields.Size())
		}
		spools[i] = bufio.NewWriterSize(files[i], 64<<10)
		_, _ = spools[i].Write(header.Append(nil)) // Flush reports any failure
	}

	var values []float32
	err := e.eachEpisode(func(steps []msgs.Step) error {
		for i, c := range columns {
			for j := range steps {
				var data []byte
				if c.frame != nil {
					data = c.frame(&steps[j]).Pixels()
				} else {
					values = c.values(values[:0], &steps[j])
					data = appendValues(spools[i].AvailableBuffer(), values, c.isFlag)
				}
				if _, err := spools[i].Write(data); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return writeFile(path, func(out io.Writer) error {
		archive := zip.NewWriter(out)
		for i, c := range columns {
			member, err := archive.CreateHeader(&zip.FileHeader{Name: c.npz + ".npy", Method: zip.Store})
			if err = cmp.Or(err, spools[i].Flush()); err == nil {
				_, err = io.Copy(member, io.NewSectionReader(files[i], 0, math.MaxInt64))
			}
			if err != nil {
				return err
			}
		}
		stored, err := encodeStored(e.header)
		_ = archive.SetComment(string(stored)) // a Spec that is too long for a comment is left out
		return errors.Join(err, archive.Close())
	})
}

func appendValues(dst []byte, values []float32, isFlag bool) []byte {
	for _, x := range values {
		if isFlag {
			dst = append(dst, byte(x))
		} else {
			dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(x))
		}
	}
	return dst
}
