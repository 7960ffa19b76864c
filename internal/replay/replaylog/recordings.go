package replaylog

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/stride-rl/stride/internal/format/mcap"
	"github.com/stride-rl/stride/msgs"
)

// This file deals with folders whose files were copied or gathered by hand.

type stepID struct {
	EpisodeID
	sequence uint32
}

func idOf(s *msgs.Step) stepID { return stepID{EpisodeID{s.Robot, s.Episode}, s.Sequence} }

// Oddities says, in a sentence each, what is lost, doubled or mixed in the folder, and what Read makes of it.
func (f *Folder) Oddities() ([]string, error) {
	err := f.survey()
	return f.oddities, err
}

func (f *Folder) note(format string, args ...any) {
	f.oddities = append(f.oddities, fmt.Sprintf(format, args...))
}

func (f *Folder) survey() error { return f.surveyBy(f.startTwice) }

func (f *Folder) surveyBy(startTwice func() (bool, error)) error {
	f.surveying.Do(func() {
		f.findGaps()
		first := f.files[0]
		for _, file := range f.files {
			if a, b := first.header.Task, file.header.Task; a != "" && b != "" && filepath.Base(a) != filepath.Base(b) {
				f.note("%s is of the task %q, but %s of %q; they are read together", first.path, a, file.path, b)
				break
			}
		}
		if f.overlaps, f.surveyErr = startTwice(); f.overlaps {
			f.surveyErr = f.tellApart()
		}
	})
	return f.surveyErr
}

// ownNumber is the number in a name that a Writer gave, or -1.
func ownNumber(path string) int {
	name := filepath.Base(path)
	if number, err := strconv.Atoi(name[:max(len(name)-len(extension), 0)]); err == nil && name == fileName(number) {
		return number
	}
	return -1
}

func (f *Folder) findGaps() {
	if !f.whole {
		return
	}
	next := 0
	for _, file := range f.files {
		if number := ownNumber(file.path); number >= next {
			if number > next {
				f.note("%s is missing, so the steps or marks in it are lost", filepath.Join(f.Dir(), fileName(next)))
			}
			next = number + 1
		}
	}
}

var errFound = errors.New("found")

// startTwice reports whether two files start the same episode. It is cheap: it decodes only first steps.
func (f *Folder) startTwice() (bool, error) {
	if len(f.files) == 1 {
		return false, nil
	}
	starters := map[EpisodeID]int{}
	for i, file := range f.files {
		err := file.eachStep(func(m *mcap.Message) bool { return m.Sequence == 0 }, func(id stepID, _ []byte) error {
			if starter, known := starters[id.EpisodeID]; known && starter != i {
				return errFound
			}
			starters[id.EpisodeID] = i
			return nil
		})
		if errors.Is(err, errFound) {
			return true, nil
		} else if err != nil {
			return false, err
		}
	}
	return false, nil
}

func (f replayFile) eachStep(wanted func(*mcap.Message) bool, do func(id stepID, data []byte) error) error {
	var step msgs.Step
	return f.each(0, func(codec *Codec, m message) error {
		if m.topic != stepTopic || !wanted(m.Message) {
			return nil
		}
		if err := codec.DecodeStep(&step, m.Data); err != nil {
			return f.bad(err)
		}
		return do(idOf(&step), m.Data)
	})
}

var fileNumber = regexp.MustCompile(`\d{6}`)

// tellApart gives each file to the first recording that it does not contradict. Files that were
// renamed alike, as "b-000000.mcap" and "b-000001.mcap" are, stay together.
func (f *Folder) tellApart() error {
	type origin struct {
		sum  uint32
		path string
	}
	var recordings []map[stepID]origin
	series := map[string]int{}

	// The folder's own files come first, so that they keep their robots' names.
	renamed := func(file replayFile) int { return count(ownNumber(file.path) < 0) }
	slices.SortStableFunc(f.files, func(a, b replayFile) int { return cmp.Compare(renamed(a), renamed(b)) })
	for i := range f.files {
		file, sums := &f.files[i], map[stepID]uint32{}
		err := file.eachStep(func(*mcap.Message) bool { return true }, func(id stepID, data []byte) error {
			sums[id] = crc32.ChecksumIEEE(data)
			return nil
		})
		if err != nil {
			return err
		}
		contradicts := func(recording map[stepID]origin) bool {
			for id, sum := range sums {
				if earlier, known := recording[id]; known && earlier.sum != sum {
					return true
				}
			}
			return false
		}
		pattern := fileNumber.ReplaceAllString(filepath.Base(file.path), "")
		at := series[pattern]
		for at < len(recordings) && contradicts(recordings[at]) {
			at++
		}
		if at == len(recordings) {
			recordings = append(recordings, map[stepID]origin{})
		}
		if at > 0 {
			file.suffix = fmt.Sprintf("#%d", at+1)
			f.note("%s is of another recording, whose episodes have the same numbers; they are kept apart by %q after "+
				"the robot's name, but each recording belongs in a folder of its own", file.path, file.suffix)
		}
		if renamed(*file) == 1 {
			series[pattern] = at
		}

		repeats, of := 0, ""
		for id, sum := range sums {
			if earlier, known := recordings[at][id]; known {
				repeats, of = repeats+1, max(of, earlier.path)
			} else {
				recordings[at][id] = origin{sum, file.path}
			}
		}
		if file.copied = repeats > 0 && repeats == len(sums); repeats > 0 {
			f.note("%s repeats %d steps of %s; they count once", file.path, repeats, of)
		}
	}
	return nil
}

// once passes on only the steps that have not come before.
func once(onStep func(*msgs.Step) error) func(*msgs.Step) error {
	seen := map[stepID]bool{}
	return func(s *msgs.Step) error {
		if seen[idOf(s)] {
			return nil
		}
		seen[idOf(s)] = true
		return onStep(s)
	}
}
