package replay

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/stride-rl/stride/bridges/datasets"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/internal/watch"
	"github.com/stride-rl/stride/sim"
)

type dataSet struct {
	path string
	replaylog.Source
}

func openData(s *nodes.Setup, config Config) ([]dataSet, error) {
	if config.Where != "" && len(config.Data) == 0 {
		return nil, inputerr.Errorf("where chooses episodes of data, and there is none: give data, or leave it out")
	}
	var sets []dataSet
	for _, path := range config.Data {
		if samePath(path, config.Dir) {
			return nil, inputerr.Errorf("%s is both data and the folder to record to, which is loaded anyway; "+
				"take it out of data", path)
		}
		source, err := datasets.Open(s.Context(), path, datasets.Options{Where: config.Where, Log: s.Log()})
		if _, statErr := os.Stat(path); errors.Is(statErr, fs.ErrNotExist) && err != nil {
			return nil, fmt.Errorf("%w; if it has moved, give its place with --data, or the replay node's data", err)
		} else if err != nil {
			return nil, err
		}
		sets = append(sets, dataSet{path, source})
	}
	return sets, nil
}

func samePath(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// headerOf copies from a message, which is only lent.
func headerOf(robot *msgs.Robot) replaylog.Header {
	return replaylog.Header{Spec: nodes.Clone(&robot.Spec), Task: robot.Task, NoRewards: robot.NoRewards}
}

// ownFolder opens what Dir already holds, or returns nil if that is nothing.
func (n *node) ownFolder() (*replaylog.Folder, error) {
	if n.config.Dir == "" {
		return nil, nil
	}
	folder, err := replaylog.Open(n.config.Dir)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, replaylog.ErrEmpty) {
		return nil, nil
	}
	return folder, err
}

// check holds the data and the folder against the robot, before anything runs.
func (n *node) check(robot *msgs.Robot) error {
	header := headerOf(robot)
	n.checked = &header
	for _, set := range n.data {
		if err := n.fit(set, header.Spec, true); err != nil {
			return err
		}
	}
	folder, err := n.ownFolder()
	if err == nil && folder != nil {
		if err = folder.Header().Admits(header); err != nil {
			return fmt.Errorf("%s holds replay of another kind: %w; choose another folder", n.config.Dir, err)
		}
	}
	return err
}

// fit holds a data set against a Spec, whose bounds are limits only if it is a robot's.
func (n *node) fit(set dataSet, spec msgs.Spec, hasRobot bool) error {
	_, err := replaybuffer.Fit(set.Header().Spec, spec)
	if err == nil && hasRobot && !n.config.AnyRange {
		const override = "give --any-range, or set any_range = true on the replay node"
		err = joints.CheckRanges(set.Header().Spec, spec, override)
	}
	if err != nil {
		return inputerr.Errorf("%s: %w", set.path, err)
	}
	return nil
}

// startWithoutRobot takes the Spec from the first data set, with bounds that cover the others.
func (n *node) startWithoutRobot() error {
	if len(n.data) == 0 {
		folder, err := n.ownFolder()
		if err != nil || folder == nil {
			return err
		}
		return n.start(folder.Header(), false)
	}
	header := n.data[0].Header()
	header.Spec = nodes.Clone(&header.Spec)
	for _, set := range n.data[1:] {
		binding, err := set.Header().Spec.Bind(header.Spec)
		if err != nil {
			return inputerr.Errorf("%s does not fit the robot of %s: %w", set.path, n.data[0].path, err)
		}
		if differ := joints.CompareScales(n.data[0].Header().Spec, set.Header().Spec); differ != "" {
			n.setup.Log().Warn(n.data[0].path + " and " + set.path + ": " + differ)
		}
		widen(header.Spec.Action, set.Header().Spec.Action, binding.Action)
	}
	return n.start(header, false)
}

// widen stretches the bounds of fields to cover other, whose element i is their element places[i].
func widen(fields, other msgs.Fields, places []int) {
	low, high := fields.Bounds()
	otherLow, otherHigh := other.Bounds()
	for i, at := range places {
		low[at], high[at] = min(low[at], otherLow[i]), max(high[at], otherHigh[i])
	}
	for _, f := range fields {
		low, high = low[copy(f.Low, low):], high[copy(f.High, high):]
	}
}

// start fills memory from the data and the folder, and with a robot begins to record.
func (n *node) start(header replaylog.Header, record bool) (err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := header.Spec.Validate(); err != nil {
		return inputerr.Errorf("the robot's Spec: %w", err)
	}
	n.header = header
	n.buffer = replaybuffer.New(header.Spec, replaybuffer.Options{
		Capacity:   n.config.Capacity,
		FrameBytes: int64(n.config.FrameMemory) << 20,
		NoRewards:  header.NoRewards,
	})
	for _, set := range n.data {
		if err := n.load(set, record); err != nil {
			return err
		}
	}
	if record && n.config.Dir != "" {
		if seed := n.setup.Options().Seed; seed != 0 { // whoever draws the episodes tries 0 anyway
			header.Seeds = []uint64{sim.EpisodeSeed(seed, 0)}
		}
		if n.log, err = replaylog.Create(n.config.Dir, header); err != nil {
			return err
		}
		if every := n.config.RecordEvery; every > 1 {
			n.setup.Log().Info(fmt.Sprintf("only one episode in %d is recorded, as record_every says", every))
		}
	}
	folder, err := n.ownFolder()
	if err == nil && folder != nil {
		err = n.resume(folder)
	}
	if count := n.buffer.Counts().NotFinite; count > 0 {
		n.setup.Log().Warn(fmt.Sprintf("%d stored steps hold a NaN or an infinity, so learning leaves them out", count))
	}
	return err
}

func (n *node) resume(folder *replaylog.Folder) error {
	oddities, err := folder.Oddities()
	if err != nil {
		return err
	}
	for _, oddity := range oddities {
		n.setup.Log().Warn(oddity)
	}
	var own watch.DataSet
	err = n.buffer.Resume(watched{folder, n, &own, true})
	n.loaded.Earlier = own.Steps
	return err
}

func (n *node) load(set dataSet, hasRobot bool) error {
	if err := n.fit(set, n.header.Spec, hasRobot); err != nil {
		return err
	}
	for _, camera := range set.Header().Spec.Cameras {
		if !slices.Contains(n.header.Spec.Cameras, camera) {
			const format = "%s has the camera %v, which learning leaves out, as the robot or the first data set has %v"
			n.setup.Log().Warn(fmt.Sprintf(format, set.path, camera, n.header.Spec.Cameras))
		}
	}
	if len(n.header.Spec.Cameras) == 0 {
		set.Source = replaylog.FramesOnlyFor(set.Source, nil)
	}
	before, read := n.buffer.Len(), watch.DataSet{Path: set.path}
	if err := n.buffer.Load(watched{set, n, &read, false}); err != nil {
		return err
	}
	for _, other := range n.loaded.Data {
		if other.Steps == read.Steps && other.Sum == read.Sum {
			n.setup.Log().Warn(fmt.Sprintf("%s holds the same steps as %s, so they count twice", set.path, other.Path))
		}
	}
	n.loaded.Data = append(n.loaded.Data, read)
	if n.buffer.Len() == before {
		return inputerr.Errorf("%s holds no steps to learn from", set.path)
	}
	n.setup.Log().Info("loaded data", "path", set.path, "steps", n.buffer.Len()-before)
	return nil
}

// watched is a Source that stops when the node does, and sums up what is read. If it is the node's own,
// it is counted too.
type watched struct {
	replaylog.Source
	node *node
	read *watch.DataSet
	own  bool
}

func (w watched) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	var encoded []byte
	return w.Source.Read(func(step *msgs.Step) error {
		if err := w.node.setup.Context().Err(); err != nil {
			return err
		}
		if w.read.Steps++; w.own {
			w.node.count(step)
		} else {
			encoded = appendNumbers(encoded[:0], step)
			w.read.Sum = crc32.Update(w.read.Sum, crc32.IEEETable, encoded)
		}
		return onStep(step)
	}, func(mark msgs.Mark) error {
		if w.own {
			w.node.countMark(&mark)
		}
		return onMark(mark)
	})
}

// appendNumbers spells out what a data set's sum is made of. Checkpoints hold such sums, so it must not change.
func appendNumbers(dst []byte, step *msgs.Step) []byte {
	var terminated float32
	if step.Terminated {
		terminated = 1
	}
	for _, values := range [...][]float32{step.Observation, step.Action, {step.Reward, terminated}} {
		for _, x := range values {
			dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(x))
		}
	}
	return dst
}
