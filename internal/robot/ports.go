package robot

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/config/tomlfile"
	"github.com/stride-rl/stride/internal/format/rosmsg"
	"github.com/stride-rl/stride/internal/robot/joints"
	"github.com/stride-rl/stride/msgs"
)

// maxElements bounds one field.
const maxElements = 1 << 16

var keyError, spread = tomlfile.KeyErrorf, tomlfile.Spread

func (b *builder) readState() error {
	b.State = new(Layout)
	if len(b.config.Observation) == 0 {
		return b.file.Errorf("observation", "it needs at least one [[observation]]")
	}
	for i := range b.config.Observation {
		c := &b.config.Observation[i]
		err := b.expandTool(c)
		if err != nil {
			return b.file.Locate(fmt.Sprintf("observation.%d", i), err)
		}
		if c.Value == "" {
			err = b.addInput(c.inputConfig, false)
		} else if len(c.Topic)+len(c.Field)+len(c.Scale)+len(c.Joints) > 0 || c.Type != "" {
			err = keyError("value", "an observation with a value takes no topic, type, field, joints or scale")
		}
		if err != nil {
			return b.file.Locate(fmt.Sprintf("observation.%d", i), err)
		}
	}
	for i, c := range b.config.Signal {
		if err := b.addInput(c.inputConfig, c.Event); err != nil {
			return b.file.Locate(fmt.Sprintf("signal.%d", i), err)
		}
	}
	if !slices.ContainsFunc(b.State.ports, func(p port) bool { return p.paces }) {
		return b.file.Errorf("observation", "at least one topic must be a plain stream "+
			"(not latched, an event, or with its own timeout), so that losing the robot shows")
	}
	b.State.calibrate(nil)
	return nil
}

func (b *builder) addInput(c inputConfig, event bool) error {
	quantity, err := parseQuantity("measures", c.Measures, c.Field)
	switch {
	case err != nil:
		return err
	case c.Timeout < 0:
		return keyError("timeout", "timeout cannot be negative")
	case c.Timeout > 0 && (c.Latched || event), c.Latched && event:
		return keyError("", "choose one of latched, event and timeout")
	case len(c.Fallback) > 0 && (c.Timeout == 0 || len(c.Joints) > 0):
		return keyError("fallback", `a fallback needs a timeout of its own, such as "500ms", and is not for joints`)
	}
	p := port{
		quantity: quantity, latched: c.Latched, event: event,
		timeout: cmp.Or(c.Timeout, b.StateTimeout), paces: c.Timeout == 0 && !c.Latched && !event,
	}
	field, err := b.place(b.State, &p, c.portConfig)
	if err == nil {
		field.Low, field.High, err = bounds(c.portConfig, p.size)
	}
	if err == nil {
		p.fallback, err = spread("fallback", c.Fallback, p.size)
	}
	positions := quantity == msgs.Position || quantity == "" && joints.IsPositionField(field.Name)
	if p.screened = positions && p.paces && len(field.Names) > 0; err == nil {
		p.maxSpeed, err = spread("max_speed", c.MaxSpeed, p.size)
	}
	if err == nil && p.maxSpeed != nil && (!p.screened || !(slices.Min(p.maxSpeed) > 0)) {
		err = keyError("max_speed", "max_speed must be above 0, and goes with a plain stream of joints' positions")
	}
	b.State.Fields, b.State.ports = append(b.State.Fields, field), append(b.State.ports, p)
	return err
}

// parseQuantity takes what the file says, or else what the field's name does.
func parseQuantity(key, given string, paths []string) (msgs.Control, error) {
	quantity := msgs.Control(strings.TrimSpace(given))
	if slices.Contains([]msgs.Control{msgs.Position, msgs.Velocity, msgs.Effort}, quantity) {
		return quantity, nil
	}
	if quantity != "" {
		return "", keyError(key, `%s must be "position", "velocity" or "effort", not %q`, key, given)
	}
	if len(paths) != 1 {
		return "", nil
	}
	return map[string]msgs.Control{
		"position":   msgs.Position,
		"positions":  msgs.Position,
		"velocity":   msgs.Velocity,
		"velocities": msgs.Velocity,
		"effort":     msgs.Effort,
	}[lastPart(paths[0])], nil
}

func lastPart(path string) string {
	return strings.TrimSpace(path[strings.LastIndexByte(path, '.')+1:])
}

// place fills in where a port lies, and returns its field without bounds.
func (b *builder) place(l *Layout, p *port, c portConfig) (field msgs.Field, err error) {
	if len(c.Topic) == 0 {
		return field, keyError("topic", `it needs a topic, such as topic = "/joint_states"`)
	}
	for _, name := range c.Topic {
		at, err := b.addTopic(l, name, c, p.latched)
		if err != nil {
			return field, err
		}
		if slices.Contains(p.topics, at) {
			return field, keyError("topic", "topic lists %s twice", name)
		}
		p.topics = append(p.topics, at)
	}
	t := l.Topics[p.topics[0]].Type
	if err := p.findValues(t, c); err != nil {
		return field, err
	}
	if len(p.topics) > 1 && p.namePath == "" {
		return field, keyError("topic", "several topics can share a field only if their messages name their joints")
	}
	for _, at := range p.topics {
		if topic := &l.Topics[at]; p.namePath != "" {
			topic.Needed = append(topic.Needed, p.namePath)
		} else {
			topic.Needed = append(topic.Needed, p.paths...)
		}
	}

	p.offset = l.Fields.Size()
	if p.scale, err = spread("scale", c.Scale, p.size); err != nil {
		return field, err
	}
	if p.scale == nil {
		p.scale = slices.Repeat([]float64{1}, p.size)
	}
	if slices.Contains(p.scale, 0) {
		return field, keyError("scale", "scale cannot be 0")
	}

	field = msgs.Field{
		Name:  strings.TrimSpace(c.Name),
		Shape: []int{p.size},
		Type:  msgs.Float32,
		Unit:  c.Unit,
		Names: slices.Concat(c.Joints, c.Names),
	}
	if field.Name = cmp.Or(field.Name, string(p.quantity)); field.Name == "" {
		return field, keyError("name", "it needs a name")
	}
	if slices.ContainsFunc(l.Fields, func(other msgs.Field) bool { return other.Name == field.Name }) {
		return field, keyError("name", "two fields are named %q; give this one another name", field.Name)
	}
	if field.Unit == "" && len(c.Scale) == 0 {
		field.Unit = b.unitOf(c.Joints, p.quantity)
	}
	return field, nil
}

// addTopic finds or adds a topic. A topic's type need be given only once.
func (b *builder) addTopic(l *Layout, name string, c portConfig, latched bool) (at int, err error) {
	topic := bridges.Topic{Name: strings.TrimSpace(name), Latched: latched, QoS: bridges.QoS(c.QoS)}
	switch {
	case strings.Trim(topic.Name, "/") == "" || strings.ContainsAny(topic.Name, "#+\x00"):
		return 0, keyError("topic", "%q is not the name of one topic", name)
	case !slices.Contains([]bridges.QoS{bridges.QoSDefault, bridges.QoSReliable, bridges.QoSBestEffort}, topic.QoS):
		return 0, keyError("qos", `qos must be "reliable" or "best_effort", not %q`, c.QoS)
	case l != b.State && b.State.index(topic.Name) >= 0, l == b.Reset.Request && b.Outgoing.index(topic.Name) >= 0:
		return 0, keyError("topic", "%s is already used for something else; "+
			"state, commands and resets need their own topics", topic.Name)
	}
	if c.Type == "" && l == b.State { // signals are read last, wherever they stand
		for _, signal := range b.config.Signal {
			if slices.Contains(signal.Topic, name) {
				c.Type = cmp.Or(c.Type, signal.Type)
			}
		}
	}
	if c.Type != "" {
		if topic.Type, err = b.findType(strings.TrimSpace(c.Type)); err != nil {
			return 0, keyError("type", "%w", err)
		}
	}
	if at = l.index(topic.Name); at < 0 {
		if topic.Type == nil {
			return 0, keyError("type", `%s needs a type, such as type = "sensor_msgs/JointState"`, topic.Name)
		}
		l.Topics = append(l.Topics, topic)
		return len(l.Topics) - 1, nil
	}
	first := &l.Topics[at]
	first.QoS = cmp.Or(first.QoS, topic.QoS)
	switch {
	case topic.Type != nil && topic.Type.Name != first.Type.Name:
		return 0, keyError("type", "%s was given the type %s before", topic.Name, first.Type.Name)
	case first.Latched != latched:
		return 0, keyError("latched", "%s must be latched everywhere that it is used, or nowhere", topic.Name)
	case topic.QoS != "" && topic.QoS != first.QoS:
		return 0, keyError("qos", "%s was given the qos %q before", topic.Name, first.QoS)
	}
	return at, nil
}

// index finds a topic, with or without its leading slash.
func (l *Layout) index(topic string) int {
	topic = strings.TrimPrefix(topic, "/")
	return slices.IndexFunc(l.Topics, func(t bridges.Topic) bool { return strings.TrimPrefix(t.Name, "/") == topic })
}

// findValues sets a port's paths and size.
func (p *port) findValues(t *bridges.Type, c portConfig) error {
	p.paths, p.joints = nil, len(c.Joints) > 0
	for _, text := range c.Field {
		paths, err := expand(text, cmp.Or(len(c.Joints), len(c.Names), c.Size))
		if p.paths = append(p.paths, paths...); err != nil {
			return keyError("field", "%w", err)
		}
	}
	if len(p.paths) == 0 {
		if _, err := t.Path("data"); err == nil {
			p.paths = []string{"data"}
		} else if p.event {
			p.size, p.none, p.condition = 1, true, true
			return nil
		} else {
			return keyError("field", "it needs a field of %s, such as field = %q", t.Name, exampleField(t))
		}
	}
	fixed := 0
	var last *rosmsg.Path
	for _, text := range p.paths {
		var err error
		if last, err = t.Path(text); err != nil {
			return keyError("field", "%w", err)
		}
		switch count := last.Count(); {
		case count == 0:
			return keyError("field", "%q of %s holds no numbers", text, t.Name)
		case count > 0:
			fixed += count
		case len(p.paths) > 1 || !last.Field.Kind.Numeric():
			return keyError("field", "%q of %s has no fixed size; "+
				"choose one array of numbers, or elements such as data[0]", text, t.Name)
		}
	}
	if err := p.findSize(c, fixed); err != nil {
		return err
	}
	p.condition = p.size == 1 && last.Field.Kind == rosmsg.Bool
	return p.findNames(t, c.NameField, p.joints && fixed == 0)
}

// expand spells out a path such as "motor_cmd[*].q", which stands for the first so many elements of an array.
func expand(text string, count int) (paths []string, err error) {
	before, after, found := strings.Cut(text, "[*]")
	if !found {
		return []string{text}, nil
	}
	if count < 1 || count > maxElements {
		return nil, fmt.Errorf("the [*] in %q needs joints, names or a size of 1 to %d", text, maxElements)
	}
	for i := range count {
		paths = append(paths, fmt.Sprintf("%s[%d]%s", before, i, after))
	}
	return paths, nil
}

func exampleField(t *bridges.Type) string {
	for _, f := range t.Fields {
		if f.Name != "header" && f.Kind != rosmsg.String {
			return f.Name
		}
	}
	return "data"
}

func (p *port) findSize(c portConfig, fixed int) error {
	names, key := c.Names, "names"
	if p.joints {
		names, key = c.Joints, "joints"
	}
	p.size = cmp.Or(fixed, len(names), c.Size)
	switch {
	case p.joints && len(c.Names) > 0:
		return keyError("names", "give joints or names, not both")
	case p.size == 0:
		return keyError("field", "%q may have any length, so it needs joints, names or a size", p.paths[0])
	case p.size < 0 || p.size > maxElements:
		return keyError("size", "a field holds 1 to %d numbers, not %d", maxElements, p.size)
	case len(names) > 0 && len(names) != p.size:
		return keyError(key, "%s has %d entries, but the field holds %d numbers", key, len(names), p.size)
	case c.Size != 0 && c.Size != p.size:
		return keyError("size", "size is %d, but the field holds %d numbers", c.Size, p.size)
	}
	seen := map[string]bool{}
	for _, name := range names {
		if seen[name] || name == "" {
			return keyError(key, "%s must be different and not empty, unlike %q", key, name)
		}
		seen[name] = true
	}
	return nil
}

// findNames looks for the array of strings that names the joints in each message.
func (p *port) findNames(t *bridges.Type, given string, possible bool) error {
	candidates := []string{"name", "joint_names"}
	if given != "" {
		candidates = []string{given}
	}
	for _, text := range candidates {
		if path, err := t.Path(text); possible && err == nil && path.Field.Array && path.Field.Kind == rosmsg.String {
			p.namePath = text
			return nil
		}
	}
	if given != "" {
		return keyError("name_field",
			"name_field must be an array of strings in %s, and goes with joints and one array of numbers", t.Name)
	}
	return nil
}

// bounds returns the limits that the file gives, or nil.
func bounds(c portConfig, size int) (low, high []float32, err error) {
	lows, lowErr := spread("low", c.Low, size)
	highs, highErr := spread("high", c.High, size)
	if err := cmp.Or(lowErr, highErr); err != nil {
		return nil, nil, err
	}
	if len(lows) != len(highs) {
		return nil, nil, keyError("", "give both low and high")
	}
	for i := range lows {
		if low, high = append(low, float32(lows[i])), append(high, float32(highs[i])); low[i] >= high[i] {
			return nil, nil, keyError("low", "low (%v) must be under high (%v)", lows[i], highs[i])
		}
	}
	return low, high, nil
}
