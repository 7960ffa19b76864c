package mujoco

import "github.com/stride-rl/stride/internal/native/mj"

// Orientation returns a view of a body's quaternion, w first, or nil if there is no such body. The stand-in
// node looks for it.
func (e *env) Orientation(body string) []float64 {
	id, err := e.find(mj.Body, body)
	if err != nil {
		return nil
	}
	return e.data.Xquat[4*id:][:4]
}
