package envkit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// A saved state is the magic, a version byte, the task's name, a zero byte, the task's own
// payload, and a little-endian CRC-32 of all that.
const (
	stateMagic   = "stride-state"
	stateVersion = 1
)

// ErrDamaged is returned for a saved state that cannot be read.
var ErrDamaged = errors.New("the saved state is damaged, or is not a simulator's state")

// Seal labels a task's saved state.
func Seal(task string, payload []byte) []byte {
	state := append([]byte(stateMagic), stateVersion)
	state = append(append(append(state, task...), 0), payload...)
	return binary.LittleEndian.AppendUint32(state, crc32.ChecksumIEEE(state))
}

// Unseal returns the payload that Seal was given, if the state is whole and is that task's.
func Unseal(task string, state []byte) ([]byte, error) {
	rest, ok := bytes.CutPrefix(state, []byte(stateMagic))
	if !ok || len(rest) < 1+crc32.Size || rest[0] == 0 {
		return nil, ErrDamaged
	}
	if rest[0] > stateVersion {
		return nil, fmt.Errorf("the saved state has format version %d; this build reads up to %d",
			rest[0], stateVersion)
	}
	end := len(state) - crc32.Size
	name, payload, ok := bytes.Cut(state[len(stateMagic)+1:end], []byte{0})
	if !ok || crc32.ChecksumIEEE(state[:end]) != binary.LittleEndian.Uint32(state[end:]) {
		return nil, ErrDamaged
	}
	if string(name) != task {
		return nil, fmt.Errorf("the state was saved by task %q, not %q", name, task)
	}
	return payload, nil
}

// Save seals a struct of fixed-size, exported fields.
func Save[T any](task string, value T) ([]byte, error) {
	payload, err := binary.Append(nil, binary.LittleEndian, value)
	if err != nil {
		return nil, err
	}
	return Seal(task, payload), nil
}

// Restore reads what Save wrote. On an error, value stays as it was.
func Restore[T any](task string, state []byte, value *T) error {
	payload, err := Unseal(task, state)
	if err != nil {
		return err
	}
	if len(payload) != binary.Size(value) {
		return ErrDamaged
	}
	_, err = binary.Decode(payload, binary.LittleEndian, value)
	return err
}
