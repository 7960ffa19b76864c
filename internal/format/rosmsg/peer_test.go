package rosmsg

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

type sample struct {
	Dialect               Dialect
	Name, Definition, MD5 string
	Data, BigEndian       []byte
	Leaves                []any
}

func leaves(v Value) (all []any) {
	switch {
	case v.IsArray():
		for i := range v.Len() {
			all = append(all, leaves(v.Index(i))...)
		}
	case v.Kind() == Nested:
		for i := 0; v.FieldAt(i).Valid(); i++ {
			if !strings.HasPrefix(v.FieldAt(i).node.field.Name, "structure_needs") {
				all = append(all, leaves(v.FieldAt(i))...)
			}
		}
	case v.Kind() == String:
		return []any{v.Text()}
	default:
		return []any{v.Float()}
	}
	return all
}

func (s sample) check(t *testing.T, typ *Type) {
	t.Helper()
	m := typ.New()
	decode, encode, inputs := m.DecodeCDR, m.AppendCDR, [][]byte{s.Data, s.BigEndian}
	if s.Dialect == ROS1 {
		decode, encode, inputs = m.DecodeROS1, m.AppendROS1, inputs[:1]
		if typ.MD5() != s.MD5 {
			t.Errorf("%s: md5 is %s, want %s", s.Name, typ.MD5(), s.MD5)
		}
	}
	for _, data := range inputs {
		if err := decode(data); err != nil {
			t.Errorf("%v: %v", s.Dialect, err)
			return
		}
		if diff := cmp.Diff(s.Leaves, leaves(m.Value), cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("%v %s: %s", s.Dialect, s.Name, diff)
		}
		if err := m.DecodeJSON(m.AppendJSON(nil)); err != nil {
			t.Error(err)
		}
		got, err := encode(nil)
		if empty := len(s.Leaves) == 0; err != nil || len(got) != len(s.Data) || !empty && !bytes.Equal(got, s.Data) {
			t.Errorf("%v %s: encoded as %x (%v), want %x", s.Dialect, s.Name, got, err, s.Data)
		}
	}
}

func names(t *Type) (all []string) {
	for _, f := range t.Fields {
		if all = append(all, f.Name); f.Kind == Nested {
			all = append(all, names(f.Type)...)
		}
	}
	return all
}

func TestEveryTypeAgainstRosbags(t *testing.T) {
	out := testpeer.Output(t, testpeer.Python(t, "rosbags"), "testdata/samples.py")
	parsed, builtIn := 0, 0
	for line := range bytes.Lines(out) {
		var s sample
		if err := json.Unmarshal(line, &s); err != nil {
			t.Fatal(err)
		}
		typ, err := Parse(s.Dialect, s.Name, s.Definition)
		if err != nil {
			t.Errorf("%v: %v", s.Dialect, err)
			continue
		}
		parsed++
		s.check(t, typ)

		ours, err := Builtin(s.Dialect, s.Name)
		if err != nil {
			continue
		}
		builtIn++
		s.check(t, ours)
		if diff := cmp.Diff(names(typ), names(ours)); diff != "" && len(ours.Fields) > 0 {
			t.Errorf("%v %s: %s", s.Dialect, s.Name, diff)
		}
		if again, err := Parse(s.Dialect, s.Name, ours.Definition()); err != nil || again.MD5() != ours.MD5() {
			t.Errorf("%s does not survive its own definition: %v", s.Name, err)
		}
	}
	if parsed < 200 || builtIn < 120 {
		t.Errorf("only %d types were compared, %d of them built in", parsed, builtIn)
	}
}
