package robot

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/suggest"
)

// maxStrangers bounds the unknown joint names that are kept to suggest from.
const maxStrangers = 64

// Reader keeps the newest value of each element of a Layout. It is safe for concurrent use, and
// allocates nothing while all is well.
type Reader struct {
	layout *Layout
	joints []map[string]int // of each port, at its offset

	mu       sync.Mutex
	topics   []source
	elements []element
	floats   []float32
	screen   *screen // nil unless readings are screened
}

// source is what a Reader knows of a topic.
type source struct {
	messageType *bridges.Type
	ports       []located
	heard       bool
	at          time.Duration
	times
	strangers map[string]bool
}

type element struct {
	value         float64
	at            time.Duration
	heard, unread bool
	trouble       string // why the last message that named it gave no value
	history
}

// Silence is the error for a value that has not come, or not lately.
type Silence struct {
	// Topic is set if the whole topic is silent, rather than one of its joints.
	Topic string
	text  string
}

func (s *Silence) Error() string { return s.text }

// NewReader returns a Reader that has no values yet.
func (l *Layout) NewReader() *Reader {
	r := &Reader{layout: l, topics: make([]source, len(l.Topics)), elements: make([]element, l.Fields.Size())}
	r.joints = make([]map[string]int, len(r.elements))
	for i, p := range l.ports {
		r.joints[p.offset] = map[string]int{}
		for element, name := range l.Fields[i].Names {
			r.joints[p.offset][name] = element
		}
	}
	for i := range r.topics {
		r.topics[i].strangers = map[string]bool{}
	}
	return r
}

// Read takes in a message that came at a time. It passes over topics that the Layout lacks. A
// message that does not fit changes nothing.
func (r *Reader) Read(topic string, m *bridges.Message, at time.Duration) error {
	index := r.layout.index(topic)
	if index < 0 {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	s := &r.topics[index]
	if s.messageType != m.Type {
		ports, err := r.layout.locate(index, m.Type)
		if err != nil {
			return err
		}
		s.messageType, s.ports = m.Type, ports
	}
	for _, p := range s.ports {
		if err := p.fits(m); err != nil {
			return err
		}
	}
	if r.screen != nil {
		s.noteTimes(m.Field("header").Field("stamp").Time(), r.screen.now(), at)
	}
	s.heard, s.at = true, at
	for _, p := range s.ports {
		if p.names != nil {
			r.readJoints(s, p, m)
		} else {
			r.readInOrder(s, p, m)
		}
	}
	return nil
}

func (p located) fits(m *bridges.Message) error {
	count := 0
	for _, path := range p.values {
		count += path.Get(m).Count()
	}
	switch {
	case p.names != nil:
		if names := p.names.Get(m).Len(); count != 0 && count != names {
			return fmt.Errorf("it has %d names, but %d numbers in %s", names, count, p.paths[0])
		}
	case !p.none && count != p.size:
		return fmt.Errorf("it has %d numbers for %q, which takes %d", count, p.field.Name, p.size)
	}
	return nil
}

func (r *Reader) readJoints(s *source, p located, m *bridges.Message) {
	names, values := p.names.Get(m), p.values[0].Get(m)
	for i := range names.Len() {
		name := names.Index(i).Bytes()
		switch at, wanted := r.joints[p.offset][string(name)]; {
		case wanted && values.Len() == 0:
			r.elements[p.offset+at].trouble = "is left out of"
		case wanted:
			r.store(s, p, at, values.Index(i).Float())
		case len(s.strangers) < maxStrangers && len(name) < 256 && !s.strangers[string(name)]:
			s.strangers[string(name)] = true
		}
	}
}

func (r *Reader) readInOrder(s *source, p located, m *bridges.Message) {
	if p.none {
		r.store(s, p, 0, 1)
	}
	at := 0
	for _, path := range p.values {
		value := path.Get(m)
		if !value.Kind().Numeric() {
			r.floats = value.AppendFloats(r.floats[:0])
			for _, x := range r.floats {
				r.store(s, p, at, float64(x))
				at++
			}
			continue
		}
		// Read one by one, a counter or a time keeps all its digits.
		for i := range value.Count() {
			number := value
			if value.IsArray() {
				number = value.Index(i)
			}
			r.store(s, p, at, number.Float())
			at++
		}
	}
}

func (r *Reader) store(s *source, p located, index int, raw float64) {
	i := p.offset + index
	e, value := &r.elements[i], raw*r.layout.gain[i]+r.layout.bias[i]
	if (math.IsInf(value, 0) || p.fallback != nil) && len(p.field.Low) > 0 && p.field.Control == "" {
		// a range finder that sees nothing, or a command that asks for too much
		value = min(max(value, float64(p.field.Low[index])), float64(p.field.High[index]))
	}
	switch {
	case !finite.AsFloat32(value):
		e.trouble = "is NaN or infinite in"
		return
	case p.event && p.condition:
		value = max(value, e.value)
	case p.event:
		value += e.value
	}
	made, believed := s.at, true
	if r.screen != nil && !p.latched && !p.event && p.fallback == nil {
		made, believed = r.admit(s, p, index, value)
	}
	if believed {
		*e = element{value: value, at: made, heard: true, unread: true, history: e.history}
	}
}

// Take copies the newest values, and clears the events. If one is missing or too old at the time
// now, it copies nothing and returns a [*Silence] that names it.
func (r *Reader) Take(values []float64, now time.Duration) error {
	_, err := r.take(values, now)
	return err
}

func (r *Reader) take(values []float64, now time.Duration) (doubtful bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.check(now); err != nil {
		r.screen.forgetBreak()
		return false, err
	}
	for _, p := range r.layout.ports {
		for i := p.offset; i < p.offset+p.size; i++ {
			e := &r.elements[i]
			if values[i], e.unread = e.value, false; p.event {
				e.value = 0
			}
			if p.fallback != nil && p.lost(e.heard, now-e.at) {
				values[i] = p.fallback[i-p.offset]
			}
			doubtful = doubtful || e.doubts > 0 || e.unconfirmed
		}
	}
	return doubtful, nil
}

// Renewed reports whether every element of a plain stream has come again since the last Take.
func (r *Reader) Renewed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.layout.ports {
		if p.paces && slices.ContainsFunc(r.elements[p.offset:][:p.size], func(e element) bool { return !e.unread }) {
			return false
		}
	}
	return true
}

// Check returns the error that Take would.
func (r *Reader) Check(now time.Duration) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.check(now)
}

func (r *Reader) check(now time.Duration) error {
	for i := range r.layout.ports {
		p := located{port: &r.layout.ports[i], field: &r.layout.Fields[i]}
		for index, e := range r.elements[p.offset:][:p.size] {
			if !p.event && p.fallback == nil && p.lost(e.heard, now-e.at) {
				return r.explain(p, index, now)
			}
		}
	}
	return r.screen.lastBreak()
}

func (p *port) lost(heard bool, age time.Duration) bool {
	return !heard || !p.latched && age > p.timeout
}

func (r *Reader) explain(p located, index int, now time.Duration) *Silence {
	var strangers []string
	var name string
	for _, at := range p.topics {
		s := &r.topics[at]
		switch name = r.layout.Topics[at].Name; {
		case !s.heard:
			return &Silence{name, "nothing has come on " + name}
		case p.lost(true, now-s.at):
			return &Silence{name, fmt.Sprintf("%s has been silent for over %v", name, p.timeout)}
		}
		strangers = append(strangers, slices.Sorted(maps.Keys(s.strangers))...)
	}
	if len(p.topics) > 1 {
		name += " and its other topics"
	}
	switch e := r.elements[p.offset+index]; {
	case e.objection != "":
		return &Silence{text: fmt.Sprintf("%s on %s %s", p.describe(index), name, e.objection)}
	case e.trouble != "":
		return &Silence{text: fmt.Sprintf("%s %s the messages on %s", p.describe(index), e.trouble, name)}
	case e.heard:
		text := fmt.Sprintf("%s has been missing from %s for over %v", p.describe(index), name, p.timeout)
		return &Silence{text: text}
	}
	joint := p.field.Names[index]
	return &Silence{text: fmt.Sprintf("no message on %s names joint %q%s", name, joint, suggest.Hint(joint, strangers))}
}
