package robot

import (
	"math"
	"slices"
	"time"

	"github.com/stride-rl/stride/bridges"
	"github.com/stride-rl/stride/internal/format/rosmsg"
)

// Writer turns the values of a Layout into messages. It belongs to one goroutine.
type Writer struct {
	layout   *Layout
	messages []*bridges.Message
	stamps   []rosmsg.Value
	targets  [][]target // for each value
	out      []*bridges.Message
	unitree  unitreeSealer
}

// target is a number in a message.
type target struct {
	topic  int
	number rosmsg.Value
	event  bool
}

// NewWriter returns a Writer. Where several topics share a field, each carries all its joints.
func (l *Layout) NewWriter() (*Writer, error) {
	w := &Writer{layout: l, targets: make([][]target, l.Fields.Size()), out: make([]*bridges.Message, len(l.Topics))}
	for at, topic := range l.Topics {
		m := topic.Type.New()
		ports, err := l.locate(at, topic.Type)
		if err != nil {
			return nil, err
		}
		for _, c := range l.constants {
			if c.topic == at {
				if err := c.set(c.path.Make(m)); err != nil {
					return nil, err
				}
			}
		}
		// Every array gets its length first, as references into one do not outlast a change of it.
		joints, err := shape(m, ports)
		if err != nil {
			return nil, err
		}
		for _, p := range ports {
			w.aim(at, m, p, joints[p.namePath])
		}
		var stamp rosmsg.Value
		if topic.Type.Name != trajectoryType {
			stamp = m.Field("header").Field("stamp")
		}
		w.messages, w.stamps = append(w.messages, m), append(w.stamps, stamp)
	}
	return w, nil
}

// shape sizes a message's arrays, and writes its joints' names, which it returns by their path.
func shape(m *bridges.Message, ports []located) (map[string][]string, error) {
	joints := map[string][]string{}
	for _, p := range ports {
		for _, name := range p.field.Names {
			if p.names != nil && !slices.Contains(joints[p.namePath], name) {
				joints[p.namePath] = append(joints[p.namePath], name)
			}
		}
	}
	for _, p := range ports {
		size := p.size
		if p.names != nil {
			size = len(joints[p.namePath])
			names := p.names.Make(m)
			if err := names.Resize(size); err != nil {
				return nil, err
			}
			for i, name := range joints[p.namePath] {
				names.Index(i).SetText(name)
			}
		}
		for _, path := range p.values {
			if value := path.Make(m); path.Count() < 0 {
				if err := value.SetFloats(slices.Repeat([]float32{float32(math.NaN())}, size)); err != nil {
					return nil, err
				}
			}
		}
	}
	return joints, nil
}

func (w *Writer) aim(topic int, m *bridges.Message, p located, joints []string) {
	var numbers []rosmsg.Value
	for _, path := range p.values {
		numbers = appendNumbers(numbers, path.Get(m))
	}
	for i := range p.size {
		t := target{topic: topic, event: p.event}
		if p.names != nil {
			t.number = numbers[slices.Index(joints, p.field.Names[i])]
		} else if !p.none {
			t.number = numbers[i]
		}
		w.targets[p.offset+i] = append(w.targets[p.offset+i], t)
	}
}

func appendNumbers(numbers []rosmsg.Value, v rosmsg.Value) []rosmsg.Value {
	switch {
	case v.IsArray():
		for i := range v.Len() {
			numbers = appendNumbers(numbers, v.Index(i))
		}
	case v.Kind().Numeric():
		numbers = append(numbers, v)
	case v.Kind() == rosmsg.Nested:
		for i := 0; v.FieldAt(i).Valid(); i++ {
			numbers = appendNumbers(numbers, v.FieldAt(i))
		}
	}
	return numbers
}

// Write returns a message for each of the Layout's topics, good until the next call. The message
// of a topic that has only events, all 0, is nil. Stamp goes in their headers.
func (w *Writer) Write(values []float32, stamp time.Duration) []*bridges.Message {
	clear(w.out)
	if len(w.targets) == 0 {
		copy(w.out, w.messages)
	}
	for i, targets := range w.targets {
		for _, t := range targets {
			t.number.SetFloat((float64(values[i]) - w.layout.bias[i]) / w.layout.gain[i])
			if !t.event || values[i] != 0 {
				w.out[t.topic] = w.messages[t.topic]
			}
		}
	}
	for i, field := range w.stamps {
		field.SetTime(stamp)
		w.unitree.seal(w.messages[i])
	}
	return w.out
}
