package kinematics

import (
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/format/xmltree"
)

const (
	maxJoints = 64
	maxNumber = 1e9 // in a position or a direction, so that their products stay finite
)

// Load reads the chain that ends at a frame: a link of a URDF, or a site or else a body of an MJCF.
// Its base is the URDF's root link or the MJCF's world, or the floating body if it hangs from one.
func Load(path, frame string) (*Chain, error) {
	text, err := textfile.ReadBytes(path, xmltree.MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, frame)
}

// Parse is Load for a file's content. The path names it in errors, and locates what it includes.
func Parse(path string, text []byte, frame string) (*Chain, error) {
	text, err := textfile.Decode(path, text)
	if err != nil {
		return nil, err
	}
	root, err := xmltree.Parse(path, text)
	if err != nil {
		return nil, err
	}
	var chain *Chain
	switch root.Name {
	case "robot":
		chain, err = fromURDF(root, frame)
	case "mujoco":
		chain, err = fromMJCF(root, frame)
	default:
		err = root.Errorf("it is neither a URDF (<robot>) nor an MJCF (<mujoco>)")
	}
	switch {
	case err != nil:
		return nil, err
	case len(chain.Joints) == 0:
		return nil, root.Errorf("no joint moves %q", frame)
	case len(chain.Joints) > maxJoints:
		return nil, root.Errorf("%d joints move %q, and the limit is %d", len(chain.Joints), frame, maxJoints)
	}
	return chain, nil
}

// attributes reads the numbers of elements, and keeps the first error.
type attributes struct{ err error }

func (a *attributes) fail(e *xmltree.Element, format string, args ...any) {
	if a.err == nil {
		a.err = e.Errorf(format, args...)
	}
}

// numbers returns an attribute's numbers in place of its defaults.
func (a *attributes) numbers(e *xmltree.Element, name string, values ...float64) []float64 {
	if a.err == nil {
		a.err = e.Numbers(name, values)
	}
	for _, value := range values {
		if math.Abs(value) > maxNumber {
			a.fail(e, "%s has %v, which is beyond the limit of %v", name, value, maxNumber)
		}
	}
	return values
}

func (a *attributes) vector(e *xmltree.Element, name string) r3.Vec {
	return vector(a.numbers(e, name, 0, 0, 0))
}

// direction returns a vector of an attribute at length 1.
func (a *attributes) direction(e *xmltree.Element, name string, v r3.Vec) r3.Vec {
	if v = unit(v); v == (r3.Vec{}) {
		a.fail(e, "%s gives no direction", name)
	}
	return v
}

func vector(v []float64) r3.Vec { return r3.Vec{X: v[0], Y: v[1], Z: v[2]} }

// euler turns about the axes that a sequence names: x, y and z move with the frame; X, Y and Z stay.
func euler(sequence string, angles []float64, scale float64) r3.Rotation {
	rotation := identity.Rotation
	for i, letter := range []byte(sequence) {
		var axis [3]float64
		axis[(letter|' ')-'x'] = 1
		if next := turn(scale*angles[i], vector(axis[:])); letter >= 'x' {
			rotation = compose(rotation, next)
		} else {
			rotation = compose(next, rotation)
		}
	}
	return rotation
}
