package kinematics

import (
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/format/xmltree"
)

const maxIncludes = 256

// includer replaces the <include> elements of an MJCF. The limits of one file hold for them all together.
type includer struct {
	folder          string
	seen            map[string]bool
	bytes, elements int
}

func newIncluder(root *xmltree.Element) *includer {
	return &includer{folder: filepath.Dir(root.File), seen: map[string]bool{filepath.Clean(root.File): true}}
}

func (in *includer) expand(parent *xmltree.Element, depth int) error {
	var children []*xmltree.Element
	for _, e := range parent.Children {
		if in.elements++; in.elements > xmltree.MaxElements || depth > xmltree.MaxDepth {
			return e.Errorf("with its includes, the model is past the limit of %d elements or %d levels",
				xmltree.MaxElements, xmltree.MaxDepth)
		}
		included, err := e, error(nil)
		if e.Name == "include" {
			included, err = in.read(e)
		}
		if err == nil {
			err = in.expand(included, depth+1)
		}
		switch {
		case err != nil:
			return err
		case included == e:
			children = append(children, e)
		default:
			children = append(children, included.Children...)
		}
	}
	parent.Children = children
	return nil
}

// read looks beside the main file, and then beside the one that includes.
func (in *includer) read(e *xmltree.Element) (*xmltree.Element, error) {
	name := e.Attr("file")
	for _, folder := range []string{in.folder, filepath.Dir(e.File)} {
		path := filepath.Join(folder, name)
		if filepath.IsAbs(name) {
			path = name
		}
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			continue
		}
		if in.seen[path] {
			return nil, e.Errorf("%s is included twice", name)
		}
		in.seen[path] = true
		text, err := textfile.Read(path, xmltree.MaxSize)
		if err != nil {
			return nil, err
		}
		if in.bytes += len(text); in.bytes > xmltree.MaxSize || len(in.seen) > maxIncludes {
			return nil, e.Errorf("the includes are past the limit of %d files or %d bytes",
				maxIncludes, xmltree.MaxSize)
		}
		return xmltree.Parse(path, text)
	}
	return nil, e.Errorf("there is no file %q", name)
}
