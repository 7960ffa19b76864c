package mujoco

import (
	"encoding/binary"
	"fmt"

	"github.com/stride-rl/stride/sim/internal/envkit"
)

// stateHeader starts a saved state. The task's memory follows, then the physics.
type stateHeader struct{ Seed, Steps uint64 }

func (e *env) Save() ([]byte, error) {
	if !e.running {
		return nil, envkit.ErrNotReset
	}
	header := stateHeader{e.seed, uint64(e.steps)}
	state, err := binary.Append(make([]byte, 0, e.stateSize()), binary.LittleEndian, header)
	if err != nil {
		return nil, err
	}
	for _, values := range e.memory {
		if state, err = binary.Append(state, binary.LittleEndian, values); err != nil {
			return nil, err
		}
	}
	if state, err = e.data.AppendState(state); err != nil {
		return nil, err
	}
	return envkit.Seal(e.def.identity, state), nil
}

func (e *env) Restore(state []byte) ([]float32, error) {
	if e.closed {
		return nil, errClosed
	}
	body, err := envkit.Unseal(e.def.identity, state)
	if err != nil {
		return nil, err
	}
	if len(body) != e.stateSize() {
		return nil, fmt.Errorf("the state was saved with another version of %s", e.def.Model)
	}
	e.running = false
	if body, err = e.restoreMemory(body); err != nil {
		return nil, err
	}
	e.drawLooks()
	if err := e.applyVariations(); err != nil {
		return nil, err
	}
	if err := e.physicsError(e.data.SetState(body)); err != nil {
		return nil, err
	}
	observation, err := e.observe(e.program.Run)
	e.running = err == nil
	return observation, err
}

func (e *env) restoreMemory(body []byte) (rest []byte, err error) {
	var header stateHeader
	n, err := binary.Decode(body, binary.LittleEndian, &header)
	if err != nil {
		return nil, err
	}
	e.seed, e.steps, body = header.Seed, int(header.Steps), body[n:]
	for _, values := range e.memory {
		if n, err = binary.Decode(body, binary.LittleEndian, values); err != nil {
			return nil, err
		}
		body = body[n:]
	}
	return body, nil
}

func (e *env) stateSize() int {
	size := binary.Size(stateHeader{}) + e.data.StateSize()
	for _, values := range e.memory {
		size += binary.Size(values)
	}
	return size
}
