// Package replaylog keeps experience on disk: a folder of MCAP files that only ever grows.
package replaylog

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/msgs"
)

// Version is the newest format that this package reads. Version 2 added the verdicts that take others back,
// and version 3 cameras, each of which an older reader would pass over. Replay without cameras is written as 2.
const Version, versionWithoutCameras = 3, 2

const metadataName = "stride_replay"

// Header describes all the steps of a folder or a data set.
type Header struct {
	Spec msgs.Spec
	// Task names where the steps come from, if that is known.
	Task string
	// Tasks names the task of each episode that is not of Task, in data that has several.
	Tasks map[EpisodeID]string
	// NoRewards says that each step's reward is 0 for want of any, as in most teleoperated data.
	NoRewards bool
	// GoalIsTerminal says that learning does not bootstrap from a step that is a success, though its
	// episode goes on. Play data passes through its task's goal in this way.
	GoalIsTerminal bool
	// Seeds helps to draw simulated episodes again: the seed of each is likely to be one of these plus its number.
	// Whoever tries one must hold the result against the observations.
	Seeds []uint64
}

const maxSeeds = 64

// WithSeeds adds more to a Header's Seeds, while there is room, for episodes whose numbers have fallen by shift.
func WithSeeds(seeds, more []uint64, shift uint64) []uint64 {
	for _, seed := range more {
		if len(seeds) < maxSeeds && !slices.Contains(seeds, seed+shift) {
			seeds = append(slices.Clip(seeds), seed+shift)
		}
	}
	return seeds
}

// Source is recorded experience: a replay folder, or a data set in another format.
type Source interface {
	Header() Header
	// Read passes on every step and mark in recorded order, and may be called again. A step lasts
	// until onStep returns. Either function may be nil. An error from one ends the reading.
	Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error
}

func (h Header) metadata() (*mcap.Metadata, error) {
	version := Version
	if len(h.Spec.Cameras) == 0 {
		version = versionWithoutCameras
	}
	spec, err := json.Marshal(h.Spec)
	values := map[string]string{
		"version": strconv.Itoa(version),
		"spec":    string(spec),
		"task":    h.Task,
		"rewards": strconv.FormatBool(!h.NoRewards),
	}
	if h.GoalIsTerminal {
		values["goal"] = "terminal"
	}
	if len(h.Tasks) > 0 && err == nil {
		values["tasks"], err = encodeTasks(h.Tasks)
	}
	if len(h.Seeds) > 0 {
		seeds, _ := json.Marshal(h.Seeds) // numbers always encode
		values["seeds"] = string(seeds)
	}
	return &mcap.Metadata{Name: metadataName, Metadata: values}, err
}

func parseHeader(values map[string]string) (Header, error) {
	version, err := strconv.Atoi(values["version"])
	if err != nil || version < 1 {
		return Header{}, fmt.Errorf("%.20q is not a replay format version", values["version"])
	}
	if version > Version {
		const format = "it has replay format version %d, and this Stride reads up to version %d; upgrade Stride"
		return Header{}, fmt.Errorf(format, version, Version)
	}
	h := Header{Task: values["task"], NoRewards: values["rewards"] == "false"}
	h.GoalIsTerminal = values["goal"] == "terminal"
	_ = json.Unmarshal([]byte(values["seeds"]), &h.Seeds) // they are only a hint
	if err = json.Unmarshal([]byte(values["spec"]), &h.Spec); err == nil {
		err = h.Spec.Validate()
	}
	if err != nil {
		return Header{}, fmt.Errorf("its Spec: %w", err)
	}
	if tasks, several := values["tasks"]; several {
		h.Tasks, err = decodeTasks(tasks)
	}
	return h, err
}

// Admits says why steps described by other cannot share a folder with those of h. Bounds may
// differ, because limits get tuned between sessions.
func (h Header) Admits(other Header) error {
	if _, err := h.Spec.Bind(other.Spec); err != nil {
		return err
	}
	if err := sameLayout("observation", h.Spec.Observation, other.Spec.Observation); err != nil {
		return err
	}
	if err := sameLayout("action", h.Spec.Action, other.Spec.Action); err != nil {
		return err
	}
	if !slices.Equal(h.Spec.Cameras, other.Spec.Cameras) {
		return fmt.Errorf("it has %v, not %v", h.Spec.Cameras, other.Spec.Cameras)
	}
	if !slices.Equal(h.Spec.RewardTerms, other.Spec.RewardTerms) {
		return fmt.Errorf("it has the reward terms %q, not %q", h.Spec.RewardTerms, other.Spec.RewardTerms)
	}
	if h.NoRewards != other.NoRewards {
		return errors.New("only one of the two has rewards")
	}
	if h.GoalIsTerminal != other.GoalIsTerminal {
		return errors.New("only one of the two is play data, whose episodes pass through the goal")
	}
	return nil
}

func sameLayout(part string, ours, theirs msgs.Fields) error {
	a, b := ours.Labels(), theirs.Labels()
	if len(a) != len(b) {
		return fmt.Errorf("its %s has %d values, not %d", part, len(a), len(b))
	}
	for i := range a {
		if a[i] != b[i] {
			return fmt.Errorf("value %d of its %s is %q, not %q", i, part, a[i], b[i])
		}
	}
	return nil
}
