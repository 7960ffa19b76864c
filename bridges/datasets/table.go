package datasets

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

const (
	// maxWidth is the most numbers in an observation or an action, as in a Spec.
	maxWidth = 1 << 20
	// maxArrays is the most in a file or an episode. Each that is read takes a buffer.
	maxArrays   = 1 << 10
	maxMetadata = 16 << 20 // bytes of a JSON file
	maxListed   = 1 << 24  // episodes in an array of their starts, ends or successes
)

// table is any format but a bag, seen as rows of named columns.
type table struct {
	format  string
	columns []column
	// scan passes on each row, with the values of the wanted columns.
	scan func(wanted []int, each func(*row) error) error

	// checkPictures, if set, looks quickly for what would end a reading of a column's pictures.
	checkPictures func(c *column) error

	task string
	// tasks has the texts by their numbers, if there are several.
	tasks map[int]string
	rate  float64
	// scalars says that each number has its own column, so that fields must be gathered by name.
	scalars bool
	// divided says that there are several files, each of which starts an episode.
	divided bool
	// grouped says that each episode has a group of its own.
	grouped bool
	// index lists the episodes' starts, ends or lengths, and outcomes their successes. Either may be nil.
	index, outcomes *column
	// done is the format's own rule for a done flag.
	done string
	// bgrFiles says that pictures in JPEG files have red and blue swapped, as ALOHA writes them.
	bgrFiles bool
	// stored is the header of data that Stride exported.
	stored *Header
}

type column struct {
	name      string
	shape     []int // of one row; empty for a scalar
	rows      int   // in the first file or group, if it is stored as an array
	unit      string
	names     []string
	low, high []float32 // as the format declares them
	// unusable says what the column holds instead of plain numbers, such as "video".
	unusable string
	// storage says how it holds pictures, if they could be a camera's. Their size is zero if only they say.
	storage storage
	size    image.Point
	// role, if set, is the name that says what the column means in this format.
	role string
	// leading says that a row too many is the first, for the reset, as in Minari's infos.
	leading bool
	// label says that the column only tells episodes apart, so that in CSV it may hold any text.
	label bool
	// timeOfDay says that its cells are times such as 0:01:02.5.
	timeOfDay bool
	// scalar says that it is one number for a whole file or group, and attribute that HDF5 stores it as one.
	scalar, attribute bool
}

func (c *column) width() int {
	width := 1
	for _, n := range c.shape {
		if n < 1 || n > maxWidth/width {
			return 0
		}
		width *= n
	}
	return width
}

// row is one row of a table. Its values are indexed by column.
type row struct {
	values [][]float64
	// after is set on the last row of an episode, for the columns that have one row more.
	after [][]float64
	// pictures has a reader for each column of them, in which this row has the number at.
	pictures []pictureReader
	at       int
	// first marks the start of an episode, or of a file.
	first   bool
	outcome outcome
	// place says where the row is, for a message.
	place func() string
}

func (t *table) newValues(wanted []int) [][]float64 {
	values := make([][]float64, len(t.columns))
	for _, c := range wanted {
		if values[c] = []float64{}; t.columns[c].storage == noPictures {
			values[c] = make([]float64, t.columns[c].width())
		}
	}
	return values
}

// tableSource is a table with the meaning of its columns settled.
type tableSource struct {
	ctx     context.Context
	path    string
	table   *table
	roles   roles
	lenses  []lens
	options Options
	header  Header
	told    bool // what a reading leaves out has been logged

	second float64 // the time column's unit, in seconds
	pause  float64 // the seconds between two rows beyond which they are not one step
}

func (s *tableSource) has(role signal) bool { return s.roles.signals[role] != absent }

func openTable(ctx context.Context, path string, t *table, o Options) (Source, error) {
	lenses, pictures, err := t.chooseCameras(path, o)
	if err != nil {
		return nil, err
	}
	r, err := assignRoles(t, pictures, o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if width := max(r.observation.fields.Size(), r.action.fields.Size()); width > maxWidth {
		return nil, fmt.Errorf("%s: an observation or an action has %d numbers; the limit is %d", path, width, maxWidth)
	}
	if c := r.signals[episode]; c != absent {
		t.columns[c].label = !slices.Contains(r.observation.columns, c) && !slices.Contains(r.action.columns, c)
	}
	s := &tableSource{ctx: ctx, path: path, table: t, roles: r, lenses: lenses, options: o}
	s.header = Header{Task: t.task, NoRewards: r.signals[reward] == absent, Spec: msgs.Spec{
		Observation: r.observation.fields, Action: r.action.fields, Rate: t.rate, Cameras: camerasOf(lenses),
	}}
	spec := &s.header.Spec
	if h := t.stored; h != nil && len(o.Observation)+len(o.Action) == 0 && h.Spec.Validate() == nil &&
		h.Spec.Observation.Size() == spec.Observation.Size() && h.Spec.Action.Size() == spec.Action.Size() {
		s.header.Task, spec.Observation, spec.Action = cmp.Or(t.task, h.Task), h.Spec.Observation, h.Spec.Action
		spec.Rate, s.header.GoalIsTerminal = h.Spec.Rate, h.GoalIsTerminal
	}
	observation, action := t.list(r.observation.columns), t.list(r.action.columns)
	o.Log.Info("reading "+t.format+" data", "observation", observation, "action", action)
	if left := r.unused(t); len(left) > 0 {
		o.Log.Info("left out: " + t.list(left))
	}
	for _, learn := range []func() error{s.readClock, s.findGoals, s.findBounds, s.findTasks} {
		if err := learn(); err != nil {
			return nil, err
		}
	}
	spec.Rate = cmp.Or(spec.Rate, o.Rate)
	return s, nil
}

func (t *table) listAll() string { return t.list(t.where(func(*column) bool { return true })) }

// list names columns for a message.
func (t *table) list(columns []int) string {
	const shown = 24
	var names []string
	for _, c := range columns[:min(len(columns), shown)] {
		name := t.columns[c].name
		if kind := t.columns[c].unusable; kind != "" {
			name += " (" + kind + ")"
		}
		names = append(names, name)
	}
	if len(columns) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(columns)-shown)
	}
	return strings.Join(names, ", ")
}

func (s *tableSource) Header() Header { return s.header }

func (s *tableSource) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return s.ReadSparing(nil, onStep, onMark)
}

func (s *tableSource) ReadSparing(wanted frameFilter, onStep func(*msgs.Step) error, _ func(msgs.Mark) error) error {
	return readSteps(onStep, func(out *emitter) error {
		if check := s.table.checkPictures; check != nil && wanted == nil {
			for _, c := range s.roles.pictures {
				if err := check(&s.table.columns[c]); err != nil {
					return err
				}
			}
		}
		a := &assembler{tableSource: s, out: out, observe: true, wanted: wanted}
		if err := a.run(); err != nil {
			return err
		}
		if !s.told {
			s.told = true
			a.report()
		}
		return nil
	})
}

// findBounds reads all the actions, unless the format declares their bounds.
func (s *tableSource) findBounds() error {
	spec := &s.header.Spec
	if !slices.ContainsFunc(spec.Action, func(f msgs.Field) bool { return f.Low == nil }) {
		return nil
	}
	high, low := spec.Action.Bounds() // the wrong way round, so that infinite bounds give way to any value
	a := &assembler{tableSource: s, observe: s.options.MaxJump > 0, wanted: replaylog.NoFrames}
	a.out = &emitter{onStep: func(step *msgs.Step) error {
		for i, x := range step.Action {
			low[i], high[i] = min(low[i], x), max(high[i], x)
		}
		return nil
	}}
	if err := a.run(); err != nil {
		return err
	}
	for i := range spec.Action {
		f, n := &spec.Action[i], spec.Action[i].Size()
		if f.Low == nil {
			f.Low, f.High = roundBounds(low[:n:n], high[:n:n])
		}
		low, high = low[n:], high[n:]
	}
	return nil
}

// roundBounds turns a range of actions into bounds. Actions that nearly fill [-1, 1] were surely
// made for it, and an element that never moves still needs a width.
func roundBounds(low, high []float32) (_, _ []float32) {
	least, most := slices.Min(low), slices.Max(high)
	for i := range low {
		if least >= -1 && most <= 1 && least < -0.95 && most > 0.95 {
			low[i], high[i] = -1, 1
		} else if low[i] == high[i] {
			margin := 1e-3 * max(1, low[i], -low[i])
			low[i], high[i] = low[i]-margin, high[i]+margin
		}
	}
	return low, high
}
