package nodes

import (
	"reflect"
	"testing"

	"github.com/stride-rl/stride/msgs"
)

// This fails if Step gains a slice that copyStep does not know.
func TestACopiedStepSharesNoMemory(t *testing.T) {
	var step msgs.Step
	for field, value := range reflect.ValueOf(&step).Elem().Fields() {
		if value.Kind() == reflect.Slice {
			value.Set(reflect.MakeSlice(field.Type, field.Index[0], field.Index[0]))
		}
	}
	copied := Clone(&step)
	if !reflect.DeepEqual(copied, step) {
		t.Errorf("got %+v, want %+v", copied, step)
	}
	for field, value := range reflect.ValueOf(copied).Fields() {
		original := reflect.ValueOf(step).FieldByIndex(field.Index)
		if value.Kind() == reflect.Slice && value.Pointer() == original.Pointer() {
			t.Errorf("%s is shared", field.Name)
		}
	}
}
