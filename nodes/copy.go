package nodes

import (
	"reflect"

	"github.com/stride-rl/stride/msgs"
)

// clone returns a deep copy of a value.
func clone[T any](value *T) *T {
	copied := new(T)
	copyMessage(copied, value)
	return copied
}

// copyMessage makes dst a deep copy of src. It reuses the slices of dst, so that a queue stops
// allocating once its slots have grown. Pointers, interfaces and structs with unexported fields
// are shared rather than followed, and so are the pixels of a msgs.Frame.
func copyMessage[T any](dst, src *T) {
	if step, ok := any(dst).(*msgs.Step); ok {
		copyStep(step, any(src).(*msgs.Step))
		return
	}
	copyValue(reflect.ValueOf(dst).Elem(), reflect.ValueOf(src).Elem())
}

// copyStep spares the commonest queued message the cost of reflection.
func copyStep(dst, src *msgs.Step) {
	old := *dst
	*dst = *src
	dst.Observation, dst.Next = append(old.Observation[:0], src.Observation...), append(old.Next[:0], src.Next...)
	dst.Action, dst.Proposed = append(old.Action[:0], src.Action...), append(old.Proposed[:0], src.Proposed...)
	dst.Latent, dst.Dials = append(old.Latent[:0], src.Latent...), append(old.Dials[:0], src.Dials...)
	dst.RewardTerms = append(old.RewardTerms[:0], src.RewardTerms...)
	dst.Frames = append(old.Frames[:0], src.Frames...)
	dst.NextFrames = append(old.NextFrames[:0], src.NextFrames...)
}

func copyValue(dst, src reflect.Value) {
	switch src.Kind() {
	case reflect.Struct:
		for i := range src.NumField() {
			if !dst.Field(i).CanSet() {
				dst.Set(src)
				return
			}
			copyValue(dst.Field(i), src.Field(i))
		}
	case reflect.Slice:
		dst.SetLen(0)
		dst.Grow(src.Len())
		dst.SetLen(src.Len())
		copyElements(dst, src)
	case reflect.Array:
		copyElements(dst, src)
	case reflect.Map:
		copyMap(dst, src)
	default:
		dst.Set(src)
	}
}

func copyElements(dst, src reflect.Value) {
	switch src.Type().Elem().Kind() {
	case reflect.Struct, reflect.Slice, reflect.Array, reflect.Map:
		for i := range src.Len() {
			copyValue(dst.Index(i), src.Index(i))
		}
	default:
		reflect.Copy(dst, src)
	}
}

func copyMap(dst, src reflect.Value) {
	if src.IsNil() {
		dst.SetZero()
		return
	}
	dst.Set(reflect.MakeMapWithSize(src.Type(), src.Len()))
	for key, value := range src.Seq2() {
		copied := reflect.New(value.Type()).Elem()
		copyValue(copied, value)
		dst.SetMapIndex(key, copied)
	}
}

// Clone returns a deep copy of a message, for a handler that wants to keep it.
func Clone[T any](message *T) T { return *clone(message) }
