package envkit

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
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
	sealed := Seal("task", []byte("payload"))
	parsetest.Seed(f, 50, sealed[:len(sealed)-crc32.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		state := binary.LittleEndian.AppendUint32(bytes.Clone(body), crc32.ChecksumIEEE(body))
		if payload, err := Unseal("task", state); err == nil && !bytes.Equal(Seal("task", payload), state) {
			t.Errorf("accepted %q", state)
		}
	})
}
