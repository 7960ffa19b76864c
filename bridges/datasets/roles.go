package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/msgs"
)

// signal is a role that one number of each row can have.
type signal int

const (
	reward signal = iota
	terminal
	timeout
	done
	mask
	success
	intervention
	episode
	start
	counter
	clock
	taskIndex
	signalCount
)

const absent = -1

// signalNames lists the names of each signal, most telling first, as canonical spells them.
var signalNames = [signalCount]string{
	reward:       "rewards reward next_reward rew rews",
	terminal:     "terminals terminal terminations termination terminated terminateds next_terminated is_terminal",
	timeout:      "timeouts timeout truncations truncation truncated truncateds next_truncated",
	done:         "dones done next_done dones_float is_last episode_end episode_ends",
	mask:         "masks",
	success:      "success successes is_success next_success infos_success infos_is_success",
	intervention: "intervention interventions is_intervention complementary_info_is_intervention takeover",
	episode: "episode episode_index episode_id episodes episode_ids episode_number ep " +
		"trajectory traj_id trial demo",
	start:   "episode_starts episode_start is_first new_episode",
	counter: "step frame_index frame timestep step_index",
	clock: "timestamp time t time_s timestamp_s seconds timestamps time_sec t_s elapsed datetime " +
		"time_ms timestamp_ms t_ms time_us timestamp_us time_ns timestamp_ns",
	taskIndex: "task_index",
}

// signalOf returns the signal that a column's name stands for, or absent.
func signalOf(name string) signal {
	name = canonical(name)
	has := func(names string) bool { return slices.Contains(strings.Fields(names), name) }
	return signal(slices.IndexFunc(signalNames[:], has))
}

// roles says what the columns of a table mean.
type roles struct {
	observation, action selection
	// next matches observation.columns, or is empty.
	next []int
	// pictures has a column for each camera. nextPictures matches it, or is empty.
	pictures, nextPictures []int
	signals                [signalCount]int
}

// selection is an observation or an action, and the columns whose values it joins.
type selection struct {
	fields  msgs.Fields
	columns []int
}

var notInWord = regexp.MustCompile(`[^\pL\pN]+`)

func canonical(name string) string {
	return strings.Trim(notInWord.ReplaceAllString(strings.ToLower(name), "_"), "_")
}

// Each pattern matches a prefix, and captures the rest of the name.
var (
	observationName = prefixPattern("observations?|obs")
	stateName       = prefixPattern("states?")
	actionName      = prefixPattern("actions?|acts?")
	nextName        = regexp.MustCompile(`^next_?(.+)$|^(.+?)_next((?:_.+)?)$`)
)

func prefixPattern(words string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(?:` + words + `)(?:$|[-./_: ]+(.+)$|([\d\[].*)$)`)
}

// withoutPrefix returns what follows the first of the patterns that matches, or the whole name.
func withoutPrefix(name string, patterns ...*regexp.Regexp) string {
	for _, pattern := range patterns {
		if parts := pattern.FindStringSubmatch(name); parts != nil {
			return parts[1] + parts[2]
		}
	}
	return name
}

// observed reduces the name of an observation to what tells it from the others.
func observed(name string) string { return canonical(withoutPrefix(name, observationName, stateName)) }

var errUnnamed = errors.New("nothing in it is named like")

func assignRoles(t *table, pictures []int, o Options) (r roles, err error) {
	r.pictures = pictures
	r.observation, err = t.choose("observation", o.Observation, observationName, stateName)
	if onlyPictures := errors.Is(err, errUnnamed) && len(pictures) > 0; err != nil && !onlyPictures {
		return r, err
	}
	if r.action, err = t.choose("action", o.Action, actionName); err != nil {
		return r, err
	}
	t.findEpisodeArrays(t.columns[r.action.columns[0]].rows)
	byName, nextOf := map[string]int{}, map[string]int{}
	for i, c := range t.columns {
		name := canonical(cmp.Or(c.role, c.name))
		if _, taken := byName[name]; c.unusable == "" && c.width() == 1 && !taken {
			byName[name] = i
		}
		if parts := nextName.FindStringSubmatch(name); parts != nil && c.unusable == "" {
			nextOf[observed(parts[1]+parts[2]+parts[3])] = i
		}
	}
	for s, names := range signalNames {
		r.signals[s] = absent
		for _, name := range slices.Backward(strings.Fields(names)) {
			if i, found := byName[name]; found {
				r.signals[s] = i
			}
		}
	}
	for _, c := range r.observation.columns {
		if slices.Contains(r.action.columns, c) {
			return r, fmt.Errorf("%q cannot be both observation and action", t.columns[c].name)
		}
		if i, found := nextOf[observed(t.columns[c].name)]; found && t.columns[i].width() == t.columns[c].width() {
			r.next = append(r.next, i)
		}
	}
	if len(r.next) < len(r.observation.columns) {
		r.next = nil
	}
	r.nextPictures = t.nextPictures(pictures)
	if t.tasks == nil {
		r.signals[taskIndex] = absent
	}
	// Where masks say what to bootstrap from, terminals only mark the ends of episodes.
	if r.signals[mask] != absent && r.signals[terminal] != absent {
		r.signals[done], r.signals[terminal] = r.signals[terminal], absent
	}
	return r, nil
}

// nextPictures returns the column that shows what follows each of the given ones, or nil unless all have one.
func (t *table) nextPictures(pictures []int) (columns []int) {
	for _, own := range pictures {
		next := t.where(func(c *column) bool {
			parts := nextName.FindStringSubmatch(canonical(c.name))
			isNext := parts != nil && observed(parts[1]+parts[2]+parts[3]) == observed(t.columns[own].name)
			return isNext && c.storage != noPictures
		})
		if len(next) == 0 {
			return nil
		}
		columns = append(columns, next[0])
	}
	return columns
}

// choose finds the columns that the user has named, or else those of the first pattern to match any.
func (t *table) choose(part string, given []string, patterns ...*regexp.Regexp) (s selection, err error) {
	for _, name := range given {
		matches, err := t.named(strings.TrimSpace(name), patterns)
		if err != nil {
			return s, fmt.Errorf("--%s: %w", part, err)
		}
		chosen := func(c int) bool { return slices.Contains(s.columns, c) }
		s.columns = append(s.columns, slices.DeleteFunc(matches, chosen)...)
	}
	for i := 0; len(s.columns) == 0 && i < len(patterns); i++ {
		s.columns = t.matching(patterns[i])
		tooWide := t.where(func(c *column) bool { return c.unusable == overWide && patterns[i].MatchString(c.name) })
		if len(tooWide) > 0 {
			return s, fmt.Errorf("a policy cannot take %s; choose other arrays with --%s", t.list(tooWide), part)
		}
	}
	if len(s.columns) == 0 {
		return s, fmt.Errorf("%w an %s; choose from %s with --%[2]s", errUnnamed, part, t.listAll())
	}
	seen := map[string]bool{}
	for _, c := range s.columns {
		name := t.columns[c].name
		if seen[name] {
			return s, fmt.Errorf("two columns are named %q", name)
		}
		seen[name] = true
	}
	if t.scalars {
		return t.gather(part, s.columns, len(given) == 0, patterns), nil
	}
	for _, i := range s.columns {
		c := &t.columns[i]
		name := cmp.Or(withoutPrefix(c.name, patterns[0]), part)
		f := msgs.Field{Name: name, Shape: c.shape, Type: msgs.Float32, Names: c.names, Low: c.low, High: c.high}
		if len(f.Shape) == 0 {
			f.Shape = []int{1}
		}
		s.fields = append(s.fields, f)
	}
	return s, nil
}

func (t *table) where(test func(*column) bool) (columns []int) {
	for i := range t.columns {
		if test(&t.columns[i]) {
			columns = append(columns, i)
		}
	}
	return columns
}

// matching returns the usable columns that have a prefix. An array named by the prefix alone,
// such as "action", leaves no room for one such as "action_log_probs".
func (t *table) matching(pattern *regexp.Regexp) []int {
	columns := t.where(func(c *column) bool {
		return c.unusable == "" && pattern.MatchString(c.name) && !nextName.MatchString(canonical(c.name))
	})
	bare := func(c int) bool { return withoutPrefix(t.columns[c].name, pattern) == "" }
	if i := slices.IndexFunc(columns, bare); i >= 0 && !t.scalars {
		return columns[i : i+1]
	}
	return columns
}

// compileGlob matches a name in any case, with * for any text.
func compileGlob(name string) (*regexp.Regexp, error) {
	return regexp.Compile("(?i)^" + strings.ReplaceAll(regexp.QuoteMeta(name), `\*`, ".*") + "$")
}

// named returns the columns that a user means, who may have left out their prefix.
func (t *table) named(name string, patterns []*regexp.Regexp) ([]int, error) {
	glob, err := compileGlob(name)
	if err != nil {
		return nil, err
	}
	columns := t.where(func(c *column) bool { return glob.MatchString(c.name) })
	if len(columns) == 0 {
		columns = t.where(func(c *column) bool { return glob.MatchString(withoutPrefix(c.name, patterns...)) })
	}
	usable := slices.DeleteFunc(slices.Clone(columns), func(c int) bool { return t.columns[c].unusable != "" })
	switch {
	case len(usable) > 0:
		return usable, nil
	case len(columns) > 0:
		advice := ""
		if t.columns[columns[0]].storage != noPictures {
			advice = " as numbers; --camera takes pictures"
		}
		return nil, fmt.Errorf("a policy cannot take %s%s", t.list(columns), advice)
	}
	var names []string
	for _, c := range t.columns {
		names = append(names, c.name)
	}
	return nil, fmt.Errorf("there is no %q%s", name, cmp.Or(suggest.Hint(name, names), "; it has "+t.listAll()))
}

var (
	// numberedName matches "3", "[3]", "position[3]" and "position.3", but not "joint3".
	numberedName = regexp.MustCompile(`^(?:(.*?)[._/ ]|(.*?)\[)?(\d{1,6})\]?$`)
	dottedName   = regexp.MustCompile(`^([^.]+)\.(.+)$`)
	// jointName matches the names whose number is no index: "joint_1", "Left wrist 2" and "position.a_1".
	jointName = regexp.MustCompile(`(?i)` + numberedJoint + `|^(?:position|velocity|effort)\..+_\d+$`)
)

const (
	jointWords    = "joint|j|axis|motor|servo|shoulder|elbow|wrist|finger|hip|knee|ankle|wheel"
	numberedJoint = `(?:^|[._/ ])(?:` + jointWords + `)[_ ]\d+$`
)

// gather makes fields of single numbers. "obs_2" and "obs.position[2]" are unnamed elements;
// "obs_elbow" and "obs.position.joint_1" are named ones. A column of lists is a field by itself.
func (t *table) gather(part string, columns []int, sortNumbers bool, patterns []*regexp.Regexp) (s selection) {
	type element struct {
		column, number int
		name           string
	}
	var order []string
	groups := map[string][]element{}
	for _, c := range columns {
		field, e := part, element{c, -1, withoutPrefix(t.columns[c].name, patterns...)}
		if t.columns[c].shape != nil {
			field, e.name = cmp.Or(e.name, part), ""
		} else if parts := numberedName.FindStringSubmatch(e.name); parts != nil && !jointName.MatchString(e.name) {
			field = cmp.Or(parts[1], parts[2], part)
			e.number, _ = strconv.Atoi(parts[3])
		} else if parts := dottedName.FindStringSubmatch(e.name); parts != nil {
			field, e.name = parts[1], parts[2]
		}
		if groups[field] == nil {
			order = append(order, field)
		}
		groups[field] = append(groups[field], e)
	}
	for _, field := range order {
		group := groups[field]
		f := msgs.Field{Name: field, Shape: []int{0}, Type: msgs.Float32}
		f.Unit = knownUnit(t.columns[group[0].column].unit)
		named := slices.ContainsFunc(group, func(e element) bool { return e.number < 0 && e.name != "" })
		if !named && sortNumbers {
			slices.SortStableFunc(group, func(a, b element) int { return a.number - b.number })
		}
		for _, e := range group {
			c := &t.columns[e.column]
			if f.Shape[0] += c.width(); c.unit != f.Unit {
				f.Unit = ""
			}
			if s.columns = append(s.columns, e.column); named {
				f.Names = append(f.Names, cmp.Or(e.name, part))
			}
		}
		s.fields = append(s.fields, f)
	}
	return s
}

// wanted lists the columns to read, the action's first.
func (r *roles) wanted(observe bool) []int {
	columns := slices.Clone(r.action.columns)
	for i, c := range slices.Concat(r.observation.columns, r.next, r.signals[:]) {
		// Even a reading that takes no observations needs one, to learn whether they have a row more.
		skipped := !observe && i > 0 && !slices.Contains(r.signals[:], c)
		if c != absent && !skipped {
			columns = append(columns, c)
		}
	}
	return distinct(slices.Concat(columns, r.pictures, r.nextPictures))
}

// distinct keeps the first of each column, in order.
func distinct(columns []int) []int {
	seen := map[int]bool{}
	return slices.DeleteFunc(columns, func(c int) bool {
		repeated := seen[c]
		seen[c] = true
		return repeated
	})
}

func (r *roles) unused(t *table) (columns []int) {
	wanted := r.wanted(true)
	for i := range t.columns {
		if c := &t.columns[i]; !slices.Contains(wanted, i) && c.name != "" && c != t.index && c != t.outcomes {
			columns = append(columns, i)
		}
	}
	return columns
}
