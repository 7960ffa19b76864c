package distill

import (
	"context"
	"fmt"
	"image"
	"maps"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/replay/replaybuffer"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/run/outside"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/policies/methods"
)

// An outside teacher is too slow to label every batch. So it labels each step once, with a whole chunk,
// and the student clones those labels as bc clones demonstrations.

const (
	// longestChunk is the most of a teacher's chunk that the student takes by default.
	longestChunk = 32
	// A call labels this many steps, or fewer if their frames would take more than labelBytes.
	labelRows, labelBytes = 256, 8 << 20
	// Frames with a side over largestFrame are shrunk to smallFrame for a student that learns from data alone.
	largestFrame, smallFrame = 128, 64
	reportEvery              = 10 * time.Second
)

// Robot is the Spec that an outside teacher must be bound to: the task's, or else the first data's.
func (j Job) Robot() msgs.Spec {
	if j.Env != nil {
		return j.Env.Spec()
	}
	return j.Data[0].Source.Header().Spec
}

// labeller stores steps whose action is the teacher's whole chunk.
type labeller struct {
	Job
	robot  msgs.Spec
	states *replaybuffer.Buffer // nil until the first answer has shown how long a chunk is
	chunk  int

	requests []*outside.Request
	waiting  []msgs.Step // for their labels
	calls    uint64
	sources  int
	episodes int
	reported time.Time
}

// enrolOutside labels the first observations, and makes a student that suits them.
func (j Job) enrolOutside(ctx context.Context) (*student, error) {
	l := &labeller{Job: j, robot: j.Robot(), reported: time.Now()}
	l.Setup.Method, l.Setup.Spec, l.Setup.NoRobot = "bc", l.studentSpec(), j.Env == nil
	s := &student{load: l.load, sample: l.sample, release: l.release}
	if _, err := l.Setup.Configure(); err != nil { // before the teacher's time is spent
		return s, err
	}
	if err := j.gather(ctx, s); err != nil {
		return s, err
	}
	if l.states == nil || l.states.Len() == 0 {
		return s, errNoSteps
	}
	l.Setup.Data = methods.Data{Steps: l.states.Len(), Episodes: l.episodes}
	var err error
	if s.Learner, err = methods.NewLearner(l.Setup); err != nil {
		return s, err
	}
	found, err := s.Fit(msgs.Statistics{}, l.sample)
	for _, warning := range found.Warnings {
		j.Log.Warn(warning)
	}
	return s, err
}

func (l *labeller) studentSpec() msgs.Spec {
	spec := l.robot
	spec.Cameras = nil
	if spec.Rate == 0 {
		spec.Rate = l.Outside.Rate()
	}
	for _, c := range l.robot.Cameras {
		if !l.Outside.Sees() {
			break
		}
		if l.Env == nil && max(c.Width, c.Height) > largestFrame {
			l.Log.Info(fmt.Sprintf("the student sees the camera %v at %[2]dx%[2]d", c, smallFrame))
			c.Width, c.Height = smallFrame, smallFrame
		}
		spec.Cameras = append(spec.Cameras, c)
	}
	return spec
}

// begin has the student take after the teacher, unless the user's settings say otherwise.
func (l *labeller) begin(length int) error {
	settings := map[string]any{"chunk": min(l.Outside.Played(length), longestChunk), "replan": 0}
	if history := l.Outside.Observations(); history > 1 {
		settings["history"] = history
	}
	maps.Copy(settings, l.Setup.Settings)
	l.Setup.Settings = settings
	configured, err := l.Setup.Configure()
	if err != nil {
		return err
	}
	if l.chunk = configured.Plan().Batch.Chunk; l.chunk > length {
		return inputerr.Errorf("chunk must be at most the teacher's, %d", length)
	}
	stored := l.Setup.Spec
	stored.Action = msgs.Fields{{Name: "chunk", Shape: []int{l.chunk * stored.Action.Size()}}}
	l.states = replaybuffer.New(stored, replaybuffer.Options{Capacity: 1, Seed: l.Setup.Seed})
	return nil
}

func (l *labeller) release() {
	if l.states != nil {
		l.states.Close()
	}
}

// trail is what the teacher has seen of one episode.
type trail struct {
	history *outside.History
	command []float32
}

// load labels every step of a source.
func (l *labeller) load(source replaylog.Source) error {
	binding, err := l.robot.Bind(source.Header().Spec)
	if err != nil {
		return inputerr.Errorf("the task, or the first data, does not fit it: %w", err)
	}
	l.sources++
	// Episodes' numbers mean nothing outside their source.
	rename := func(robot string) string { return fmt.Sprint(l.sources, "/", robot) }
	rows := min(labelRows, 1+labelBytes/(1+l.Outside.Observations()*l.robot.Cameras.Size()))
	trails := map[replaylog.EpisodeID]*trail{}
	var last *trail
	var marks []msgs.Mark
	err = source.Read(func(given *msgs.Step) error {
		if !replaylog.Finite(given) {
			return nil
		}
		id, step := replaylog.EpisodeID{Robot: given.Robot, Episode: given.Episode}, l.convert(given, binding)
		t := trails[id]
		if t == nil {
			t = &trail{history: l.Outside.NewHistory()}
			trails[id] = t
			l.episodes++
		}
		if len(l.requests) == 0 || l.requests[len(l.requests)-1].Rows() == rows {
			l.requests = append(l.requests, &outside.Request{})
		}
		t.history.Observe(step.Observation, pick(given.Frames, binding.Cameras), t.command)
		l.requests[len(l.requests)-1].Add(t.history, t != last)
		if t.command, last = step.Action, t; step.Terminated || step.Truncated {
			delete(trails, id)
		}
		step.Robot = rename(step.Robot)
		l.waiting = append(l.waiting, step)
		// Labelling in the middle of an episode that the teacher is playing would disturb its memory and its noise.
		if _, live := source.(episodes); len(l.waiting) < rows && !live || live && trails[id] != nil {
			return nil
		}
		return l.label()
	}, func(mark msgs.Mark) error {
		mark.Robot = rename(mark.Robot)
		marks = append(marks, mark)
		return nil
	})
	if err == nil {
		err = l.label()
	}
	for i := 0; i < len(marks) && err == nil && l.states != nil; i++ {
		err = l.states.Mark(marks[i])
	}
	return err
}

// convert copies a step in the student's order, and with frames of its size.
func (l *labeller) convert(step *msgs.Step, b msgs.Binding) msgs.Step {
	shrink := func(frames []msgs.Frame) (small []msgs.Frame) {
		for i, c := range l.Setup.Spec.Cameras {
			frame := frames[b.Cameras[i]]
			if c != l.robot.Cameras[i] {
				frame = picture.Resize(picture.Of(frame), image.Rectangle{}, c.Width, c.Height)
			}
			small = append(small, frame)
		}
		return small
	}
	return msgs.Step{
		Robot: step.Robot, Episode: step.Episode, Sequence: step.Sequence, Source: msgs.SourceImported,
		Observation: pick(step.Observation, b.Observation), Next: pick(step.Next, b.Observation),
		Action: pick(step.Action, b.Action), Frames: shrink(step.Frames), NextFrames: shrink(step.NextFrames),
		Terminated: step.Terminated, Truncated: step.Truncated,
	}
}

func pick[T any](values []T, places []int) []T {
	picked := make([]T, len(places))
	for i, at := range places {
		picked[i] = values[at]
	}
	return picked
}

// label asks the teacher about the waiting steps, and stores them.
func (l *labeller) label() error {
	for _, request := range l.requests {
		steps := l.waiting[:request.Rows()]
		request.Seed(l.Setup.Seed + teacherPlays + l.calls)
		chunks, err := l.Outside.Ask(request)
		if err == nil {
			err = l.store(steps, chunks)
		}
		if err != nil {
			return err
		}
		l.waiting, l.calls = l.waiting[len(steps):], l.calls+1
	}
	if l.requests = nil; l.states != nil && time.Since(l.reported) >= reportEvery {
		l.reported = time.Now()
		fmt.Fprintf(l.Progress, "labelling: %d steps of %d episodes\n", l.states.Len(), l.episodes)
	}
	return nil
}

func (l *labeller) store(steps []msgs.Step, chunks []float32) error {
	width := len(chunks) / len(steps)
	if l.states == nil {
		if err := l.begin(l.Outside.Length(chunks[:width])); err != nil {
			return err
		}
	}
	low, high := l.robot.Action.Bounds()
	label := make([]float32, l.chunk*len(low))
	for row, step := range steps {
		chunk := chunks[row*width:]
		for i := range label {
			j := i % len(low)
			label[i] = min(max(chunk[min(i, width-len(low)+j)], low[j]), high[j]) // a short chunk's last action repeats
		}
		step.Action = label
		if _, err := l.states.Add(&step); err != nil {
			return err
		}
	}
	return nil
}

// sample fills a batch, each of whose chunks is the one stored action of a step.
func (l *labeller) sample(batch *msgs.Batch) error {
	stored := *batch
	stored.Chunk, stored.Valid = 1, batch.Valid[:batch.Rows]
	if batch.Chunk != l.chunk { // it is wanted for its frames
		stored.Action = make([]float32, batch.Rows*l.chunk*l.robot.Action.Size())
	}
	err := l.states.Sample(&stored, 0)
	for i := range batch.Valid {
		batch.Valid[i] = 1
	}
	return err
}
