package replaylog

import "github.com/stride-rl/stride/msgs"

// FrameFilter chooses the steps whose frames are wanted, by their Robot, Episode and Sequence. Nil wants all.
type FrameFilter func(*msgs.Step) bool

// Wants reports whether a step must come with its frames.
func (f FrameFilter) Wants(s *msgs.Step) bool { return f == nil || f(s) }

// NoFrames is the FrameFilter that wants none.
func NoFrames(*msgs.Step) bool { return false }

// Sparing is a Source that can leave frames out. Decoding them is most of the work of reading.
type Sparing interface {
	// ReadSparing is Read, except that a step that is not wanted may lack its frames.
	ReadSparing(wanted FrameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error
}

// ReadSparing reads any Source, and leaves out the frames that are not wanted if it can.
func ReadSparing(source Source, wanted FrameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	if sparing, ok := source.(Sparing); ok {
		return sparing.ReadSparing(wanted, onStep, onMark)
	}
	return source.Read(onStep, onMark)
}

// FramesOnlyFor returns a Source that may leave out the frames of the steps that wanted refuses, or with nil
// of all steps.
func FramesOnlyFor(source Source, wanted func(*msgs.Step) bool) Source {
	if wanted == nil {
		wanted = NoFrames
	}
	return spared{source, wanted}
}

type spared struct {
	Source
	wanted FrameFilter
}

func (s spared) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return ReadSparing(s.Source, s.wanted, onStep, onMark)
}
