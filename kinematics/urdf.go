package kinematics

import (
	"slices"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/format/urdf"
	"github.com/stride-rl/stride/internal/format/xmltree"
	"github.com/stride-rl/stride/msgs"
)

func fromURDF(root *xmltree.Element, frame string) (*Chain, error) {
	joints, err := jointsAbove(root, frame)
	if err != nil {
		return nil, err
	}
	chain := &Chain{Tool: identity}
	var read attributes
	for _, j := range slices.Backward(joints) {
		origin, name, kind := j.Child("origin"), j.Attr("name"), j.Attr("type")
		chain.fix(Pose{read.vector(origin, "xyz"), euler("XYZ", read.numbers(origin, "rpy", 0, 0, 0), 1)})
		switch {
		case kind == "fixed":
			continue
		case kind != "revolute" && kind != "continuous" && kind != "prismatic":
			return nil, j.Errorf("%q has the type %q; a chain takes revolute, continuous, prismatic and fixed joints",
				name, kind)
		case j.Child("mimic").Attr("joint") != "":
			return nil, j.Errorf("%q mimics another joint; choose a link that it does not move", name)
		}
		joint, axis := Joint{Name: name, Prismatic: kind == "prismatic"}, j.Child("axis")
		joint.Axis = read.direction(axis, "xyz", vector(read.numbers(axis, "xyz", 1, 0, 0)))
		if joint.Low, joint.High, err = j.Limits(msgs.Position); err != nil {
			return nil, err
		}
		chain.join(joint)
	}
	return chain, read.err
}

// jointsAbove lists the joints from a link up to the base.
func jointsAbove(root *xmltree.Element, link string) ([]urdf.Joint, error) {
	joints, err := urdf.Joints(root)
	if err != nil {
		return nil, err
	}
	var links []string
	above := map[string][]urdf.Joint{}
	for _, j := range joints {
		child := j.Child("child").Attr("link")
		above[child] = append(above[child], j)
		links = append(links, child, j.Child("parent").Attr("link"))
	}
	links = slices.DeleteFunc(links, func(name string) bool { return name == "" })
	if !slices.Contains(links, link) {
		return nil, root.Errorf("no joint has the link %q%s", link, suggest.Hint(link, links))
	}
	var path []urdf.Joint
	for len(above[link]) > 0 && above[link][0].Attr("type") != "floating" {
		j := above[link][0]
		if len(above[link]) > 1 || len(path) == len(joints) {
			return nil, j.Errorf("the link %q is in a loop, or has two parents", link)
		}
		if path, link = append(path, j), j.Child("parent").Attr("link"); link == "" {
			return nil, j.Errorf("%q has no parent link", j.Attr("name"))
		}
	}
	return path, nil
}
