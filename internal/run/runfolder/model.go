package runfolder

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/format/xmltree"
)

// A model's parts are listed up to these limits. Those beyond are left out.
const (
	maxParts     = 1024
	maxPartBytes = 64 << 20
)

var (
	// fileAttributes name a file in an MJCF. All but the first are the sides of a cube's texture.
	fileAttributes = []string{"file", "fileright", "fileleft", "fileup", "filedown", "filefront", "fileback"}
	// folderAttributes of <compiler> say where assets are.
	folderAttributes = []string{"meshdir", "texturedir", "assetdir"}
)

// ModelParts lists the files that an MJCF needs: those that it includes, and then its meshes and other
// assets. It leaves out what it cannot find or parse, which MuJoCo has more to say about.
func ModelParts(model string) []string {
	p := parts{model: filepath.Clean(model)}
	p.addModel(p.model)
	return p.paths
}

type parts struct {
	model string
	paths []string
	bytes int64
}

func (p *parts) addModel(model string) {
	var assets []*xmltree.Element
	home := filepath.Dir(model)
	folders := []string{""}
	var visit func(parent *xmltree.Element)
	visit = func(parent *xmltree.Element) {
		for _, e := range parent.Children {
			switch e.Name {
			case "include":
				for _, path := range p.add(e, e.Attr("file"), home, []string{""}) {
					visit(parseModel(path))
				}
			case "compiler":
				for _, attribute := range folderAttributes {
					folders = append(folders, e.Attr(attribute))
				}
			case "mesh", "texture", "hfield", "skin", "flexcomp", "model":
				assets = append(assets, e)
			default:
				visit(e)
			}
		}
	}
	visit(parseModel(model))
	for _, e := range assets {
		for _, attribute := range fileAttributes {
			for _, path := range p.add(e, e.Attr(attribute), home, folders) {
				if e.Name == "model" {
					p.addModel(path)
				}
			}
		}
	}
}

// add lists every file that a name in e may mean, and returns those that are new. MuJoCo looks in the
// folders under the model's, and beside the file that holds e.
func (p *parts) add(e *xmltree.Element, name, home string, folders []string) []string {
	known := len(p.paths)
	places := []string{Beside(filepath.Dir(e.File), name)}
	for _, folder := range folders {
		places = append(places, Beside(Beside(home, folder), name))
	}
	for _, path := range places {
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() || path == p.model || slices.Contains(p.paths, path) {
			continue
		}
		if len(p.paths) < maxParts && p.bytes+info.Size() <= maxPartBytes {
			p.paths = append(p.paths, path)
			p.bytes += info.Size()
		}
	}
	return slices.Clone(p.paths[known:])
}

// Beside returns the path that a file in a folder means by a name.
func Beside(folder, name string) string {
	if filepath.IsAbs(name) {
		return filepath.Clean(name)
	}
	return filepath.Join(folder, name)
}

func parseModel(path string) *xmltree.Element {
	if text, err := textfile.Read(path, xmltree.MaxSize); err == nil {
		if root, err := xmltree.Parse(path, text); err == nil {
			return root
		}
	}
	return new(xmltree.Element)
}
