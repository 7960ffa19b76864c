package datasets

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/msgs"
)

// What a done flag can mean.
const (
	doneTimeout  = "timeout"
	doneTerminal = "terminal"
	doneRewarded = "rewarded"
	// doneSolved is robomimic's: the flag is set on every state that solves the task, or on the
	// last step whatever happened, or on both.
	doneSolved = "solved"
)

// frame is a row, as much of a step as the row alone can give.
type frame struct {
	msgs.Step
	hasNext, done bool
	outcome       outcome
	// blind says that the row lacks the pictures after its step, and filmed that the step's frames are wanted.
	blind, filmed bool
	// paused says that a pause comes after the row.
	paused bool
	// blank says that the row has no action: it only shows where its episode ended.
	blank   bool
	signals [signalCount]float64
	// The errors say what is not finite: in the observation, and in anything else.
	badObservation, badOther error
}

// assembler turns rows into steps. A row is settled when the following one has been read.
type assembler struct {
	*tableSource
	out     *emitter
	observe bool // false for a quick look at the actions alone
	wanted  frameFilter
	// beforeStep, if set, sees each row that gives a step.
	beforeStep func(*frame)

	previous, current *frame
	rows, length      int // in all, and in this episode
	episodes          map[float64]bool
	stated            bool // the data says where its episodes start

	lastRows, lostRewards, unsureEnds, invalid, breaks, pauses, overruled int

	flagged         bool // some row has a flag that ends an episode
	terminalLengths map[int]int
}

func (a *assembler) run() error {
	a.previous, a.current, a.stated = new(frame), new(frame), a.statesEpisodes()
	a.episodes, a.terminalLengths = map[float64]bool{}, map[int]int{}
	if err := a.table.scan(a.roles.wanted(a.observe), a.take); err != nil {
		return err
	}
	if a.rows > 0 {
		if err := a.settle(a.previous, nil); err != nil {
			return err
		}
	}
	if a.out.steps == 0 {
		const why = "each needs an action and the observation after it"
		return fmt.Errorf("%s: its %d rows give no transitions, since %s", a.path, a.rows, why)
	}
	return nil
}

func (f *frame) flagged() bool { return f.Terminated || f.Truncated || f.done }

func (a *assembler) take(r *row) error {
	if a.rows%1024 == 0 && a.ctx.Err() != nil {
		return a.ctx.Err()
	}
	a.parse(a.current, r)
	follows, err := a.follows(r)
	if err == nil && a.rows > 0 {
		following := a.current
		if !follows {
			following = nil
		}
		if follows && a.previous.filmed && a.previous.blind {
			err = a.look(following, r)
		}
		if err == nil {
			err = a.settle(a.previous, following)
		}
	}
	if err == nil {
		err = a.film(a.current, r)
	}
	a.previous, a.current = a.current, a.previous
	a.rows++
	return err
}

func (a *assembler) parse(f *frame, r *row) {
	for s, c := range a.roles.signals {
		if f.signals[s] = 0; c != absent {
			f.signals[s] = r.values[c][0]
		}
	}
	set := func(s signal) bool { return math.Abs(f.signals[s]) > 0 } // an empty cell is not set
	f.Terminated = set(terminal) || a.has(mask) && f.signals[mask] == 0
	f.Truncated, f.done, f.Success = set(timeout), set(done), set(success)
	if a.header.GoalIsTerminal && a.has(mask) && f.Terminated {
		f.Success, f.Terminated = true, f.done || f.Truncated
	}
	f.Success = f.Success && r.outcome != failed || r.outcome == succeeded
	f.outcome, f.paused, a.flagged = r.outcome, false, a.flagged || f.flagged()
	f.Reward, f.Source = float32(f.signals[reward]), msgs.SourceImported
	if set(intervention) {
		f.Source = msgs.SourceOperator
	} else if a.has(intervention) {
		f.Source = msgs.SourcePolicy
	}

	f.Action, f.badOther = a.join(f.Action, a.roles.action.columns, r, r.values)
	isNumber := func(x float32) bool { return !math.IsNaN(float64(x)) }
	f.blank = f.badOther != nil && !slices.ContainsFunc(f.Action, isNumber)
	if !finite.AsFloat32(f.signals[reward]) {
		f.badOther = cmp.Or(f.badOther, a.notFinite(r, a.roles.signals[reward], f.signals[reward]))
	}
	f.Frames, f.NextFrames = f.Frames[:0], f.NextFrames[:0]
	f.blind = len(a.lenses) > 0 && a.roles.nextPictures == nil && !r.hasAfter(a.roles.pictures)
	f.hasNext = a.roles.next != nil || r.hasAfter(a.roles.observation.columns)
	if len(a.roles.observation.columns) == 0 {
		f.hasNext = !f.blind
	}
	if !a.observe {
		return
	}
	f.Observation, f.badObservation = a.join(f.Observation, a.roles.observation.columns, r, r.values)
	var badNext error
	if a.roles.next != nil {
		f.Next, badNext = a.join(f.Next, a.roles.next, r, r.values)
	} else if f.hasNext {
		f.Next, badNext = a.join(f.Next, a.roles.observation.columns, r, r.after)
	}
	f.badOther = cmp.Or(f.badOther, badNext)
}

// hasAfter reports whether those of the columns that are being read all go on past this row.
func (r *row) hasAfter(columns []int) bool {
	endsHere := func(c int) bool { return r.values[c] != nil && r.after[c] == nil }
	return r.after != nil && !slices.ContainsFunc(columns, endsHere)
}

func (a *assembler) join(dst []float32, columns []int, r *row, values [][]float64) (_ []float32, bad error) {
	dst = dst[:0]
	for _, c := range columns {
		for _, x := range values[c] {
			if dst = append(dst, float32(x)); !finite.AsFloat32(x) && bad == nil {
				bad = a.notFinite(r, c, x)
			}
		}
	}
	return dst, bad
}

func (a *assembler) notFinite(r *row, column int, x float64) error {
	what := fmt.Sprint(x)
	if math.IsNaN(x) {
		what = "empty or NaN"
	}
	name := a.table.columns[column].name
	return fmt.Errorf("%s: %q is %s; --skip-invalid leaves such steps out", r.place(), name, what)
}

// follows reports whether the current row can be in the same episode as the previous one.
func (a *assembler) follows(r *row) (bool, error) {
	const advice = "sort the rows by episode, and then by time"
	before, now := &a.previous.signals, &a.current.signals
	if math.IsNaN(now[episode]) {
		now[episode] = before[episode] // a spreadsheet may name an episode on its first row only
	}
	if math.IsInf(now[clock], 0) {
		return false, fmt.Errorf("%s: the time is infinite", r.place())
	}
	if r.first {
		clear(a.episodes)
	}
	if r.first || now[episode] != before[episode] {
		if a.episodes[now[episode]] {
			return false, fmt.Errorf("%s: the rows of this episode are not together; %s", r.place(), advice)
		}
		a.episodes[now[episode]] = true
		return false, nil
	}
	if now[start] == 1 {
		return false, nil
	}
	if now[counter] < before[counter] || now[clock] < before[clock] {
		if a.has(episode) && !a.previous.flagged() {
			return false, fmt.Errorf("%s: time goes backwards within an episode; %s", r.place(), advice)
		}
		return false, nil
	}
	a.previous.paused = a.second*(now[clock]-before[clock]) > a.pause
	return a.options.MaxJump == 0 || !(distance(a.previous.Observation, a.current.Observation) > a.options.MaxJump), nil
}

func distance(a, b []float32) float64 {
	var sum float64
	for i := range a {
		sum += float64(a[i]-b[i]) * float64(a[i]-b[i])
	}
	return math.Sqrt(sum)
}

// same allows for one copy of an observation having been rounded.
func same(a, b []float32) bool {
	return slices.EqualFunc(a, b, func(x, y float32) bool { return max(x-y, y-x) <= 1e-5*max(1, x, -x) })
}

// goesOn reports whether an episode outlasts a row's flag, because the data says so in another way.
// Following is known to start where the row ended, as far as the data shows.
func (a *assembler) goesOn(f, following *frame) bool {
	if a.has(mask) && f.Terminated {
		return false // learning must not bootstrap from it
	}
	// A flag that stays set ends its episode where the files, the times or the step numbers do.
	otherwiseDivided := a.table.divided || a.has(clock) || a.has(counter)
	return a.stated || following.flagged() && otherwiseDivided
}

// decide sets how a row ends its episode, if it does. Last says that no row can follow it.
func (a *assembler) decide(f *frame, last bool) {
	rule := cmp.Or(a.options.Done, a.table.done)
	switch {
	case rule == doneSolved:
		f.Success = f.Success || f.outcome == unstated && f.done && (!last || f.Reward >= 1)
		f.Terminated = last && f.Success
	case !f.done:
	case a.has(terminal) || a.has(mask):
		f.Truncated = true
	case a.has(timeout):
		f.Terminated = !f.Truncated
	default:
		f.Truncated = true
		f.Terminated = rule == doneTerminal || rule == doneRewarded && f.Reward > 0 || rule == "" && f.Success
		if rule == "" && !f.Success {
			a.unsureEnds++
		}
	}
	// Files with no timeouts often flag the last allowed step as terminal.
	if a.length++; a.length == a.options.EpisodeLimit {
		f.Terminated, f.Truncated = f.Terminated && a.has(timeout), true
	}
	f.Truncated = !f.Terminated && (f.Truncated || last)
	if f.Terminated && len(a.terminalLengths) < 2 {
		a.terminalLengths[a.length]++
	}
}

// settle passes on a row's step, if it has one. Following is nil at the end of an episode.
func (a *assembler) settle(f, following *frame) error {
	broken := following != nil && f.hasNext && a.observe && !same(f.Next, following.Observation)
	// A step that has its own next observation is true, however long the wait after it.
	whole := f.hasNext && !f.blind
	paused := following != nil && f.paused && (broken || !whole)
	if paused && !f.flagged() {
		a.pauses++
	}
	solves := cmp.Or(a.options.Done, a.table.done) == doneSolved
	if following != nil && !broken && !paused && !solves && f.flagged() && a.goesOn(f, following) {
		if f.Terminated, f.Truncated, f.done = false, false, false; !following.flagged() {
			a.overruled++
		}
	}
	// Where nothing else divides the episodes, a next observation that is not the next row's must.
	divided := a.stated || a.table.divided || a.has(episode) || a.has(timeout) || a.has(done)
	a.decide(f, following == nil || broken && !divided || paused && !a.stated)
	ends := f.Terminated || f.Truncated
	if ends {
		a.length = 0
	}

	if broken && !ends {
		a.breaks++
	}

	bad := cmp.Or(f.badObservation, f.badOther)
	switch {
	case ends && (f.blank || !whole && !f.Terminated):
		return a.dropLastRow(f)
	case !whole && !ends && (paused || broken):
		a.out.gap()
		return nil
	case f.hasNext:
	case f.Terminated:
		f.Next = append(f.Next[:0], f.Observation...) // nothing bootstraps from it
	default:
		f.Next, bad = append(f.Next[:0], following.Observation...), cmp.Or(bad, following.badObservation)
	}
	if bad != nil && !a.options.SkipInvalid {
		return bad
	} else if bad != nil {
		a.invalid++
		return a.out.cut()
	}

	if f.Time = time.Duration(a.out.steps) * time.Second; a.header.Spec.Rate > 0 {
		f.Time = time.Duration(float64(f.Time) / a.header.Spec.Rate)
	}
	if f.finishFrames(following); a.beforeStep != nil {
		a.beforeStep(f)
	}
	err := a.out.push(&f.Step)
	if broken && !ends {
		a.out.gap()
	}
	return err
}

// dropLastRow ends an episode at a row that gives no step, and hands its news to the one before.
func (a *assembler) dropLastRow(f *frame) error {
	held := &a.out.held
	if a.out.holding {
		held.Terminated, held.Success = f.Terminated, held.Success || f.Success
	}
	if !f.blank {
		a.lastRows++
		if f.Reward > 0 && held.Reward <= 0 {
			a.lostRewards++
		}
	}
	return a.out.cut()
}

// report says what a user would want to know of a whole reading.
func (a *assembler) report() {
	log := a.options.Log
	warn := func(count int, format string) {
		if count > 0 {
			log.Warn(fmt.Sprintf(format, count))
		}
	}
	if a.lastRows > 0 {
		const format = "the last row of %d episodes has no observation after it, so it only ends the step before"
		log.Info(fmt.Sprintf(format, a.lastRows))
	}
	warn(a.unsureEnds, "%d episodes end with a done flag, which may be a timeout, so they are truncated; "+
		"if the task ended, use --done=terminal or --done=rewarded")
	warn(a.lostRewards, "%d truncated episodes have a reward on their last row, which is lost with that row")
	warn(a.invalid, "left out %d steps that hold a NaN or an infinity")
	warn(a.breaks, "%d rows do not start where the row before ended; chunks and n-step sums stop at each")
	warn(a.pauses, "the time pauses in %d places; no step crosses a pause")
	warn(a.overruled, "%d flags that would end an episode are passed over, as the data says that it goes on")
	if a.header.GoalIsTerminal {
		log.Info("episodes pass through the goal; those steps are successes, and terminal for learning")
	}
	if a.out.episodes == 1 && !a.stated && !a.flagged && !a.has(counter) && a.roles.next == nil {
		warn(a.out.steps, "nothing in the data marks a timeout or an end, so its %d steps are one episode; "+
			"if they are several, use --episode-limit or --max-jump")
		return
	}
	if a.has(timeout) || a.options.EpisodeLimit > 0 {
		return
	}
	for length, count := range a.terminalLengths {
		if len(a.terminalLengths) == 1 && count > 2 && length > 1 && a.has(terminal) {
			warn(length, "every terminal comes at step %d; if those are timeouts, use --episode-limit=%[1]d")
		}
	}
	marked := a.stated || a.table.divided || a.has(episode) || a.has(done) || a.has(counter) || a.roles.next != nil
	if a.flagged && !marked && a.options.MaxJump == 0 {
		log.Warn("nothing in the data marks a timeout; if episodes were cut short, use --episode-limit or --max-jump")
	}
}
