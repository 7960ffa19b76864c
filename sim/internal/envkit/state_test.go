package envkit

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func TestUnsealRefusesEveryDamage(t *testing.T) {
	state := Seal("task", []byte{0, 1, 2})
	if payload, err := Unseal("task", state); err != nil || !bytes.Equal(payload, []byte{0, 1, 2}) {
		t.Fatalf("%v, %v", payload, err)
	}
	for i := range state {
		flipped := slices.Clone(state)
		flipped[i] ^= 1
		for _, bad := range [][]byte{flipped, state[:i]} {
			if _, err := Unseal("task", bad); err == nil {
				t.Errorf("accepted %q", bad)
			}
		}
	}
}

func TestUnsealNamesAForeignOrNewerState(t *testing.T) {
	state := Seal("other", nil)
	if _, err := Unseal("task", state); err == nil || !strings.Contains(err.Error(), `task "other"`) {
		t.Errorf("got %v", err)
	}
	state[len(stateMagic)] = 2
	if _, err := Unseal("other", state); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("got %v", err)
	}
}

func FuzzUnseal(f *testing.F) {
	f.Add(Seal("task", []byte("payload")))
	f.Fuzz(func(t *testing.T, state []byte) {
		if payload, err := Unseal("task", state); err == nil && !bytes.Equal(Seal("task", payload), state) {
			t.Errorf("accepted %q", state)
		}
	})
}
