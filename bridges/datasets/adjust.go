package datasets

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/formula"
	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/msgs"
)

// adjusted applies the options that suit every format.
type adjusted struct {
	ctx      context.Context
	source   Source
	header   Header
	options  Options
	episodes replaylog.EpisodeSet
	units    *converter // nil if none change
}

func adjust(ctx context.Context, source Source, o Options) (Source, error) {
	source, err := atRate(source, o)
	if err != nil {
		return nil, err
	}
	a := &adjusted{ctx: ctx, source: source, header: source.Header(), options: o}
	spec := &a.header.Spec
	spec.Rate = cmp.Or(o.Rate, spec.Rate)
	if a.episodes, err = replaylog.ParseEpisodes(o.Episodes); err != nil {
		return nil, fmt.Errorf("--episodes: %w", err)
	}
	a.header.Tasks = maps.Clone(a.header.Tasks)
	maps.DeleteFunc(a.header.Tasks, func(id replaylog.EpisodeID, _ string) bool { return !a.episodes.Has(id.Episode) })
	for _, change := range o.Rename {
		if err := rename(spec, change); err != nil {
			return nil, err
		}
	}
	if len(o.Convert) > 0 {
		if a.units, err = newConverter(spec, o.Convert); err != nil {
			return nil, err
		}
	}
	if err := spec.Validate(); err != nil {
		return nil, fmt.Errorf("the data's fields are unusable: %w", err)
	}
	if o.Reward != "" {
		a.header.NoRewards, spec.RewardTerms = false, nil
	}
	_, err = newLabeller(*spec, o)
	return a, err
}

func rename(spec *msgs.Spec, change string) error {
	old, replacement, ok := strings.Cut(change, "=")
	if !ok || old == "" {
		return fmt.Errorf("--rename %q is not of the form old=new", change)
	}
	found := false
	replace := func(name *string) {
		found = found || strings.Contains(*name, old)
		*name = strings.ReplaceAll(*name, old, replacement)
	}
	spec.Observation, spec.Action = slices.Clone(spec.Observation), slices.Clone(spec.Action)
	for _, fields := range []msgs.Fields{spec.Observation, spec.Action} {
		for i := range fields {
			f := &fields[i]
			replace(&f.Name)
			f.Names = slices.Clone(f.Names)
			for j := range f.Names {
				replace(&f.Names[j])
			}
		}
	}
	if !found {
		return fmt.Errorf("--rename: no field or element has %q in its name", old)
	}
	return nil
}

func (a *adjusted) Header() Header { return a.header }

func (a *adjusted) Read(onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	return a.ReadSparing(nil, onStep, onMark)
}

func (a *adjusted) ReadSparing(wanted frameFilter, onStep func(*msgs.Step) error, onMark func(msgs.Mark) error) error {
	var steps func(*msgs.Step) error
	var converted msgs.Step
	var marks func(msgs.Mark) error
	labellers := labellerPool{open: map[replaylog.EpisodeID]*labeller{}}
	if onStep != nil {
		steps = func(s *msgs.Step) error {
			if err := a.ctx.Err(); err != nil || !a.episodes.Has(s.Episode) {
				return err
			}
			if a.units != nil {
				s = a.units.convert(s, &converted)
			}
			if a.options.Reward+a.options.Success == "" {
				return onStep(s)
			}
			labelled := *s
			if err := labellers.label(a, &labelled); err != nil {
				return inputerr.Errorf("step %d of episode %d: %w", s.Sequence, s.Episode, err)
			}
			return onStep(&labelled)
		}
	}
	if onMark != nil {
		marks = func(m msgs.Mark) error {
			if !a.episodes.Has(m.Episode) {
				return nil
			}
			return onMark(m)
		}
	}
	filter := wanted
	if a.episodes != nil {
		filter = func(s *msgs.Step) bool { return a.episodes.Has(s.Episode) && wanted.Wants(s) }
	}
	return replaylog.ReadSparing(a.source, filter, steps, marks)
}

// labellerPool keeps a labeller for each episode under way, since previous(x) and initial(x) remember.
type labellerPool struct {
	open  map[replaylog.EpisodeID]*labeller
	spare []*labeller
}

func (p *labellerPool) label(a *adjusted, s *msgs.Step) (err error) {
	id := replaylog.EpisodeID{Robot: s.Robot, Episode: s.Episode}
	l := p.open[id]
	if l == nil {
		if n := len(p.spare); n > 0 {
			l, p.spare = p.spare[n-1], p.spare[:n-1]
		} else if l, err = newLabeller(a.header.Spec, a.options); err != nil {
			return err
		}
		p.open[id] = l
		l.start(s)
	}
	if s.Terminated || s.Truncated {
		delete(p.open, id)
		p.spare = append(p.spare, l)
	}
	return l.label(s)
}

// labeller computes a step's reward and success. As in task and robot files, a field's name
// means its value after the step.
type labeller struct {
	program             *formula.Program
	observation, action []float64
	given               struct{ reward, success, terminated, step [1]float64 }
	reward, success     []float64
}

func newLabeller(spec msgs.Spec, o Options) (*labeller, error) {
	l := &labeller{observation: make([]float64, spec.Observation.Size()), action: make([]float64, spec.Action.Size())}
	scope := l.scope(spec.Observation)
	if o.Success != "" {
		delete(scope.Values, "success")
		scope.Definitions = map[string]string{"success": o.Success}
	}
	l.program = formula.New(scope)
	if o.Success != "" {
		value, err := l.program.Define("success")
		if l.success = value.Data; err != nil {
			return nil, fmt.Errorf("--success: %w", err)
		} else if !value.Condition {
			return nil, fmt.Errorf("--success must be a condition, such as x < 0.1, but %q is a number", o.Success)
		}
	}
	if o.Reward != "" {
		value, err := l.program.Compile(o.Reward)
		if l.reward = value.Data; err != nil {
			return nil, fmt.Errorf("--reward: %w", err)
		} else if len(value.Data) != 1 {
			return nil, fmt.Errorf("--reward gives %d numbers, and must give 1", len(value.Data))
		}
	}
	return l, nil
}

// scope names each element, then each field, then the step's own values. A later name wins.
func (l *labeller) scope(fields msgs.Fields) formula.Scope {
	values := map[string]formula.Value{}
	identifier := func(name string) string { return strings.Trim(notInWord.ReplaceAllString(name, "_"), "_") }
	uses, rest := map[string]int{}, l.observation
	for _, f := range fields {
		for i, name := range f.Names {
			name = identifier(name)
			if values[name], uses[name] = (formula.Value{Data: rest[i : i+1]}), uses[name]+1; uses[name] > 1 {
				delete(values, name) // two fields have such a joint
			}
		}
		rest = rest[f.Size():]
	}
	rest = l.observation
	for _, f := range fields {
		values[identifier(f.Name)], rest = formula.Value{Data: rest[:f.Size()]}, rest[f.Size():]
	}
	values["observation"], values["action"] = formula.Value{Data: l.observation}, formula.Value{Data: l.action}
	values["reward"], values["step"] = formula.Value{Data: l.given.reward[:]}, formula.Value{Data: l.given.step[:]}
	values["success"] = formula.Value{Data: l.given.success[:], Condition: true}
	values["terminated"] = formula.Value{Data: l.given.terminated[:], Condition: true}
	return formula.Scope{Values: values, Random: rand.New(rand.NewPCG(0, 0))}
}

func (l *labeller) start(s *msgs.Step) {
	widen(l.observation, s.Observation)
	clear(l.action)
	l.given = new(labeller).given
	l.program.Start()
}

func (l *labeller) label(s *msgs.Step) error {
	l.program.Advance()
	widen(l.observation, s.Next)
	widen(l.action, s.Action)
	g := &l.given
	g.reward[0], g.step[0] = float64(s.Reward), float64(s.Sequence)+1
	g.success[0], g.terminated[0] = flag(s.Success), flag(s.Terminated)
	l.program.Run()
	if l.success != nil {
		if s.Success = l.success[0] == 1; !finite.AsFloat32(l.success[0]) {
			return fmt.Errorf("--success compares with %v", l.success[0])
		}
	}
	if l.reward != nil {
		if s.Reward, s.RewardTerms = float32(l.reward[0]), nil; !finite.AsFloat32(l.reward[0]) {
			return fmt.Errorf("--reward is %v", l.reward[0])
		}
	}
	return nil
}

func widen(dst []float64, src []float32) {
	for i, x := range src {
		dst[i] = float64(x)
	}
}

func flag(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
