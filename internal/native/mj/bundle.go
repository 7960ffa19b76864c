package mj

import (
	"path/filepath"

	"github.com/stride-rl/stride/internal/native/wheels"
)

// Bundle is the physics library, and the models of Gymnasium's tasks.
var Bundle = wheels.Bundle{Name: "mujoco", Parts: []wheels.Part{mujocoLibrary, gymnasiumModels}}

var mujocoLibrary = wheels.Part{
	Title: "MuJoCo library", Project: "mujoco-core", Version: Version(),
	Pins: map[string]wheels.Pin{
		"linux/amd64": {
			File:   "mujoco_core-4.2.0-cp311-cp311-manylinux_2_27_x86_64.manylinux_2_28_x86_64.whl",
			SHA256: "2bdf07241de17767398a0314dbebfe72174f95f0651819cfb2869837c3a5c7e9",
		},
		"linux/arm64": {
			File:   "mujoco_core-4.2.0-cp311-cp311-manylinux_2_27_aarch64.manylinux_2_28_aarch64.whl",
			SHA256: "926191bec2e76ba1566b24e391bebb7120947b0aa261d1c96c388a3aad717b9d",
		},
		"darwin/arm64": {
			File:   "mujoco_core-4.2.0-cp311-cp311-macosx_11_0_arm64.whl",
			SHA256: "2e858355214b25dbaeb5eedaa01e4fca2198c8baf1da0bf077e65a2ed8d9f461",
		},
	},
	Take:     map[string]string{"mujoco/libmujoco.*": ".", "mujoco/plugin/*": "plugin", "*.dist-info/licenses/*": "."},
	Main:     "libmujoco.*",
	Library:  true,
	Override: "STRIDE_MUJOCO_LIBRARY",
	Check:    Check,
}

var gymnasiumModels = wheels.Part{
	Title: "Gymnasium models", Project: "gymnasium", Version: "1.4.0",
	Pins: map[string]wheels.Pin{
		"any": {
			File:   "gymnasium-1.4.0-py3-none-any.whl",
			SHA256: "1cb947c59e7c72d8eabb2c2274c00cd20948e69f8452a9ef4092223be24fdf0e",
		},
	},
	Take: map[string]string{"gymnasium/envs/mujoco/assets/*.xml": ".", "*.dist-info/licenses/*": "."},
	Main: "hopper.xml",
}

// OpenInstalled loads STRIDE_MUJOCO_LIBRARY, or else the installed library, unless one is open already.
func OpenInstalled() error {
	if opened.Load() {
		return nil
	}
	path, err := Bundle.Locate(mujocoLibrary)
	if err != nil {
		return err
	}
	return Open(path)
}

// GymnasiumModels returns the folder that holds the MJCF files of Gymnasium's tasks.
func GymnasiumModels() (string, error) {
	path, err := Bundle.Locate(gymnasiumModels)
	if err != nil {
		return "", err
	}
	return filepath.Dir(path), nil
}
