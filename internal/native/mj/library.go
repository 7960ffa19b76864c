// Package mj binds the MuJoCo C library through purego, with no cgo.
//
// Call Open once, then load a Model and make a Data from it. Their arrays are slices onto MuJoCo's
// own memory, valid until Close. MuJoCo never prints, writes a log file or exits: what it has to
// say comes back as an error.
package mj

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/ebitengine/purego"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// functions holds the addresses of the C functions in use.
type functions struct {
	parseXML, parseXMLString, compile, deleteSpec, specError, numWarnings, specWarning uintptr
	malloc, deleteModel, makeData, deleteData, id2name, setConst                       uintptr
	step, forward, rnePostConstraint, resetData, resetDataKeyframe                     uintptr
	step1, step2, fwdActuation, contactForce                                           uintptr
	findBody, addFrame, attach                                                         uintptr
	stateSize, getState, setState, warningText                                         uintptr
	defaultVFS, addBufferVFS, deleteVFS                                                uintptr
	setLogHandler, loadPlugins, threadID                                               uintptr
}

var (
	opening sync.Mutex
	opened  atomic.Bool
	lib     functions // written once, before opened is set
)

var errNotOpen = errors.New("the MuJoCo library has not been opened")

// Version is the one MuJoCo release whose struct layout this package knows.
func Version() string { return versionName(mjVERSION_HEADER) }

// Open loads the shared library at path, and the plugins in the folder "plugin" beside it.
// A process has one MuJoCo: once Open has succeeded, later calls do nothing.
func Open(path string) error {
	opening.Lock()
	defer opening.Unlock()
	if opened.Load() {
		return nil
	}
	found, err := resolve(path)
	if err != nil {
		return inputerr.Mark(err)
	}
	lib = found
	purego.SyscallN(lib.setLogHandler, purego.NewCallback(onMessage))
	// A plugin that fails to load only warns, and matters only to a model that names it.
	var c caller
	if _, _, err := c.call(lib.loadPlugins, c.text(filepath.Join(filepath.Dir(path), "plugin")), 0); err != nil {
		return fmt.Errorf("loading the plugins of %s: %w", path, err)
	}
	opened.Store(true)
	return nil
}

// Check reports whether path is a MuJoCo library of the supported version.
func Check(path string) error {
	_, err := resolve(path)
	return inputerr.Mark(err)
}

func resolve(path string) (f functions, err error) {
	handle, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return f, fmt.Errorf("cannot load MuJoCo from %s: %w", path, err)
	}
	version, err := purego.Dlsym(handle, "mj_version")
	if err != nil {
		return f, fmt.Errorf("%s is not the MuJoCo library: it has no mj_version", path)
	}
	if v, _, _ := purego.SyscallN(version); int32(v) != mjVERSION_HEADER {
		return f, fmt.Errorf("%s is MuJoCo %s, but Stride needs %s exactly; run `stride setup mujoco`",
			path, versionName(int(int32(v))), Version())
	}
	for name, address := range map[string]*uintptr{
		"mj_parseXML": &f.parseXML, "mj_parseXMLString": &f.parseXMLString, "mj_compile": &f.compile,
		"mj_deleteSpec": &f.deleteSpec, "mjs_getError": &f.specError, "mjs_numWarnings": &f.numWarnings,
		"mjs_getWarning": &f.specWarning, "mju_malloc": &f.malloc, "mj_deleteModel": &f.deleteModel,
		"mj_makeData": &f.makeData, "mj_deleteData": &f.deleteData, "mj_id2name": &f.id2name,
		"mj_setConst": &f.setConst, "mj_step": &f.step, "mj_forward": &f.forward,
		"mj_rnePostConstraint": &f.rnePostConstraint, "mj_resetData": &f.resetData,
		"mj_resetDataKeyframe": &f.resetDataKeyframe, "mj_stateSize": &f.stateSize,
		"mj_getState": &f.getState, "mj_setState": &f.setState, "mju_warningText": &f.warningText,
		"mju_setLogHandler": &f.setLogHandler, "mj_loadAllPluginLibraries": &f.loadPlugins,
		"mj_defaultVFS": &f.defaultVFS, "mj_addBufferVFS": &f.addBufferVFS, "mj_deleteVFS": &f.deleteVFS,
		"mj_step1": &f.step1, "mj_step2": &f.step2, "mj_fwdActuation": &f.fwdActuation,
		"mj_contactForce": &f.contactForce, "mjs_findBody": &f.findBody, "mjs_addFrame": &f.addFrame,
		"mjs_attach":   &f.attach,
		"pthread_self": &f.threadID,
	} {
		if *address, err = purego.Dlsym(handle, name); err != nil {
			return f, fmt.Errorf("%s lacks the function %s", path, name)
		}
	}
	return f, nil
}

// versionName spells what mj_version returns. Older releases used one digit for each part.
func versionName(v int) string {
	if v < 1000 {
		return fmt.Sprintf("%d.%d.%d", v/100, v/10%10, v%10)
	}
	return fmt.Sprintf("%d.%d.%d", v/1_000_000, v/1000%1000, v%1000)
}
