package mj

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unsafe"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
)

const maxUTF16Size = 64 << 20

// LoadFile compiles an MJCF or URDF file. Includes and assets are found relative to it.
// Each piece of scenery is MJCF text, whose world is added to the file's.
func LoadFile(path string, scenery ...string) (*Model, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, inputerr.Mark(err)
	}
	if !info.Mode().IsRegular() {
		return nil, inputerr.Errorf("%s is not a file", path)
	}
	if !opened.Load() {
		return nil, errNotOpen
	}
	var c caller
	vfs := c.buffer(make([]byte, sizeofVFS))
	must(lib.defaultVFS, vfs)
	defer c.call(lib.deleteVFS, vfs) //nolint:errcheck // it only frees memory
	if isUTF16(path) {
		// MuJoCo reads only UTF-8, so a converted copy stands in for the file.
		text, err := textfile.Read(path, maxUTF16Size)
		if err != nil {
			return nil, err
		}
		must(lib.addBufferVFS, vfs, c.text(path), c.buffer(text), uintptr(len(text)))
	}
	m, err := load(&lib.parseXML, path, vfs, scenery)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// LoadXML compiles MJCF text that needs no other file.
func LoadXML(xml []byte) (*Model, error) { return load(&lib.parseXMLString, string(xml), 0, nil) }

// LoadFS compiles an MJCF file of a flat folder, which holds all that it includes. See LoadFile for scenery.
func LoadFS(folder fs.FS, name string, scenery ...string) (*Model, error) {
	if !opened.Load() {
		return nil, errNotOpen
	}
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		return nil, err
	}
	var c caller
	vfs := c.buffer(make([]byte, sizeofVFS))
	must(lib.defaultVFS, vfs)
	defer c.call(lib.deleteVFS, vfs) //nolint:errcheck // it only frees memory
	for _, entry := range entries {
		text, err := fs.ReadFile(folder, entry.Name())
		if err != nil {
			return nil, err
		}
		must(lib.addBufferVFS, vfs, c.text(entry.Name()), c.buffer(text), uintptr(len(text)))
	}
	return load(&lib.parseXML, name, vfs, scenery)
}

// parse returns an mjSpec, which the caller must delete.
func (c *caller) parse(function uintptr, source string, vfs uintptr) (spec uintptr, warning string, err error) {
	reason := make([]byte, 2048)
	spec, warning, err = c.call(function, c.text(source), vfs, c.buffer(reason), uintptr(len(reason)-1))
	if err == nil && spec == 0 {
		err = fatal(goString(unsafe.Pointer(&reason[0])))
	}
	return spec, warning, inputerr.Mark(err)
}

// attach adds the world of MJCF text to a spec's. The text keeps its own defaults.
func (c *caller) attach(spec uintptr, xml string) error {
	child, _, err := c.parse(lib.parseXMLString, xml, 0)
	if err != nil {
		return err
	}
	defer must(lib.deleteSpec, child) // MuJoCo counts the parent's reference to it
	frame := must(lib.addFrame, must(lib.findBody, spec, c.text("world")), 0)
	attached, _, err := c.call(lib.attach, *field[uintptr](pointer(frame), offsetSFrameElement),
		*field[uintptr](pointer(child), offsetSpecElement), c.text(""), c.text(""))
	if err == nil && attached == 0 {
		err = fatal(goString(pointer(must(lib.specError, spec))))
	}
	return inputerr.Mark(err)
}

// load parses and compiles in two calls, because mj_loadXML keeps the last model in a global.
func load(parse *uintptr, source string, vfs uintptr, scenery []string) (*Model, error) {
	if !opened.Load() {
		return nil, errNotOpen
	}
	var c caller
	spec, warning, err := c.parse(*parse, source, vfs)
	if err != nil {
		return nil, err
	}
	defer must(lib.deleteSpec, spec)
	for _, xml := range scenery {
		if err := c.attach(spec, xml); err != nil {
			return nil, err
		}
	}
	address, _, err := c.call(lib.compile, spec, 0)
	if err != nil {
		return nil, inputerr.Mark(err)
	}
	if address == 0 {
		return nil, inputerr.Mark(fatal(goString(pointer(must(lib.specError, spec)))))
	}
	m := newModel(address)
	for i := range int32(must(lib.numWarnings, spec)) {
		m.Warnings = append(m.Warnings, goString(pointer(must(lib.specWarning, spec, uintptr(i)))))
	}
	if warning != "" && !slices.Contains(m.Warnings, warning) {
		m.Warnings = append(m.Warnings, warning)
	}
	if len(scenery) > 0 { // this one is about saving the model as XML
		m.Warnings = slices.DeleteFunc(m.Warnings, func(w string) bool {
			return strings.HasPrefix(w, "Attaching a spec with an empty prefix")
		})
	}
	return m, nil
}

func isUTF16(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false // MuJoCo reports it
	}
	defer f.Close()
	mark := make([]byte, 2)
	_, err = io.ReadFull(f, mark)
	return err == nil && (string(mark) == "\xff\xfe" || string(mark) == "\xfe\xff")
}
