package kinematics

import (
	"cmp"
	"math"
	"regexp"
	"slices"

	"gonum.org/v1/gonum/num/quat"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/format/xmltree"
)

// mjcf holds what a model's <compiler> and <default> elements say about the rest of it.
type mjcf struct {
	attributes
	angle    float64 // its unit of angle, in radians
	sequence string
	classes  map[string]*class
}

// class is a <default> element, or an element that takes its defaults from one.
type class struct {
	parent   *class
	elements []*xmltree.Element
}

var eulerSequence = regexp.MustCompile(`^[xyzXYZ]{3}$`)

func fromMJCF(root *xmltree.Element, frame string) (*Chain, error) {
	if err := newIncluder(root).expand(root, 0); err != nil {
		return nil, err
	}
	m := &mjcf{angle: math.Pi / 180, sequence: "xyz", classes: map[string]*class{"main": {}}}
	for _, section := range root.Children {
		switch section.Name {
		case "compiler":
			m.readCompiler(section)
		case "default":
			m.readClass(section, nil)
		}
	}
	var names []string
	for _, kind := range []string{"site", "body"} {
		if path := find(root, kind, frame, &names); path != nil {
			chain := m.chain(path)
			return chain, m.err
		}
	}
	return nil, root.Errorf("there is no site or body %q%s", frame, suggest.Hint(frame, names))
}

func (m *mjcf) readCompiler(e *xmltree.Element) {
	switch angle := e.Attr("angle"); angle {
	case "":
	case "degree":
		m.angle = math.Pi / 180
	case "radian":
		m.angle = 1
	default:
		m.fail(e, "angle is %q, and must be degree or radian", angle)
	}
	if sequence := cmp.Or(e.Attr("eulerseq"), m.sequence); eulerSequence.MatchString(sequence) {
		m.sequence = sequence
	} else {
		m.fail(e, "eulerseq is %q, and must be three of x, y, z, X, Y and Z", sequence)
	}
}

func (m *mjcf) readClass(e *xmltree.Element, parent *class) {
	own := m.classes["main"]
	if parent != nil {
		own = &class{parent: parent}
		m.classes[e.Attr("class")] = own
	}
	for _, child := range e.Children {
		switch child.Name {
		case "default":
			m.readClass(child, own)
		case "joint", "site":
			own.elements = append(own.elements, child)
		}
	}
}

// find returns the elements from below e down to a site or body, and collects the names that it passes.
func find(e *xmltree.Element, kind, name string, names *[]string) []*xmltree.Element {
	for _, child := range e.Children {
		if own := child.Attr("name"); child.Name == kind && own != "" {
			if own == name {
				return []*xmltree.Element{child}
			}
			*names = append(*names, own)
		}
		if slices.Contains([]string{"worldbody", "body", "frame", "replicate"}, child.Name) {
			if path := find(child, kind, name, names); path != nil {
				return slices.Insert(path, 0, child)
			}
		}
	}
	return nil
}

func (m *mjcf) chain(path []*xmltree.Element) *Chain {
	chain, defaults := &Chain{Tool: identity}, m.classes["main"]
	for _, e := range path {
		switch e.Name {
		case "replicate":
			m.fail(e, "a chain cannot pass through it; give the model as MuJoCo saves it")
		case "site":
			chain.fix(m.pose(m.resolve(e, defaults)))
		case "body", "frame":
			defaults = m.class(e, "childclass", defaults)
			chain.fix(m.pose(func(...string) *xmltree.Element { return e }))
			if e.Name == "body" {
				m.addJoints(chain, e, identity, defaults)
			}
		}
	}
	return chain
}

func (m *mjcf) class(e *xmltree.Element, attribute string, inherited *class) *class {
	name := e.Attr(attribute)
	if name != "" && m.classes[name] == nil {
		m.fail(e, "there is no default class %q", name)
	}
	if name == "" || m.err != nil {
		return inherited
	}
	return m.classes[name]
}

// source returns the element that gives any of some attributes: an element itself, or its nearest default.
type source func(attributes ...string) *xmltree.Element

func (m *mjcf) resolve(e *xmltree.Element, inherited *class) source {
	own := &class{m.class(e, "class", inherited), []*xmltree.Element{e}}
	return func(attributes ...string) *xmltree.Element {
		for c := own; c != nil; c = c.parent {
			for _, giver := range slices.Backward(c.elements) {
				given := func(name string) bool { return giver.Attr(name) != "" }
				if giver.Name == e.Name && slices.ContainsFunc(attributes, given) {
					return giver
				}
			}
		}
		return e
	}
}

// addJoints adds the joints of a body, which may stand in frames within it.
func (m *mjcf) addJoints(chain *Chain, parent *xmltree.Element, frame Pose, defaults *class) {
	for _, e := range parent.Children {
		switch {
		case m.err != nil || len(chain.Joints) > maxJoints:
			return
		case e.Name == "frame":
			inner := frame.Mul(m.pose(func(...string) *xmltree.Element { return e }))
			m.addJoints(chain, e, inner, m.class(e, "childclass", defaults))
		case e.Name == "freejoint":
			*chain = Chain{Tool: identity}
		case e.Name == "joint":
			m.addJoint(chain, e, frame, m.resolve(e, defaults))
		}
	}
}

func (m *mjcf) addJoint(chain *Chain, e *xmltree.Element, frame Pose, from source) {
	joint, scale := Joint{Name: e.Attr("name"), Low: math.Inf(-1), High: math.Inf(1)}, m.angle
	switch kind := from("type").Attr("type"); kind {
	case "", "hinge":
	case "slide":
		joint.Prismatic, scale = true, 1
	case "free":
		*chain = Chain{Tool: identity}
		return
	default:
		m.fail(e, "%q has the type %q; a chain takes hinge and slide joints", joint.Name, kind)
	}
	axis := vector(m.numbers(from("axis"), "axis", 0, 0, 1))
	joint.Axis = frame.Rotation.Rotate(m.direction(from("axis"), "axis", axis))
	ends := m.numbers(from("range"), "range", 0, 0)
	if ends[0] < ends[1] && from("limited").Attr("limited") != "false" {
		joint.Low, joint.High = scale*ends[0], scale*ends[1]
	}
	// The body turns about the joint's anchor, and stands as written at the position ref.
	anchor := r3.Add(frame.Position, frame.Rotation.Rotate(m.vector(from("pos"), "pos")))
	joint.Origin = Pose{anchor, identity.Rotation}
	chain.fix(joint.at(-scale * m.numbers(from("ref"), "ref", 0)[0]))
	chain.join(joint)
	chain.fix(Pose{r3.Scale(-1, anchor), identity.Rotation})
}

func (m *mjcf) pose(from source) Pose {
	if e := from("fromto"); e.Attr("fromto") != "" {
		ends := m.numbers(e, "fromto", 0, 0, 0, 0, 0, 0)
		first, second := vector(ends), vector(ends[3:])
		return Pose{r3.Scale(0.5, r3.Add(first, second)), alongZ(m.direction(e, "fromto", r3.Sub(first, second)))}
	}
	return Pose{m.vector(from("pos"), "pos"), m.rotation(from)}
}

func (m *mjcf) rotation(from source) r3.Rotation {
	e := from("quat", "axisangle", "euler", "xyaxes", "zaxis")
	switch {
	case e.Attr("axisangle") != "":
		v := m.numbers(e, "axisangle", 0, 0, 0, 0)
		return turn(m.angle*v[3], m.direction(e, "axisangle", vector(v)))
	case e.Attr("euler") != "":
		return euler(m.sequence, m.numbers(e, "euler", 0, 0, 0), m.angle)
	case e.Attr("zaxis") != "":
		return alongZ(m.direction(e, "zaxis", m.vector(e, "zaxis")))
	case e.Attr("xyaxes") != "":
		v := m.numbers(e, "xyaxes", 0, 0, 0, 0, 0, 0)
		x := m.direction(e, "xyaxes", vector(v))
		z := m.direction(e, "xyaxes", r3.Cross(x, vector(v[3:])))
		tilt := alongZ(z)
		tilted := tilt.Rotate(r3.Vec{X: 1})
		return compose(turn(math.Atan2(r3.Dot(r3.Cross(tilted, x), z), r3.Dot(tilted, x)), z), tilt)
	}
	v := m.numbers(e, "quat", 1, 0, 0, 0)
	q := quat.Number{Real: v[0], Imag: v[1], Jmag: v[2], Kmag: v[3]}
	if quat.Abs(q) < tiny {
		m.fail(e, "quat is zero")
	}
	return r3.Rotation(quat.Scale(1/quat.Abs(q), q))
}

// alongZ returns the least rotation that points the z axis in a direction.
func alongZ(direction r3.Vec) r3.Rotation {
	axis := between(r3.Vec{Z: 1}, direction)
	return turn(r3.Norm(axis), axis)
}
