package runfolder

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestModelPartsAreFoundOnceAndIncludesFirst(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"scene.xml": `<mujoco><asset><mesh file="base.stl"/><mesh file="gone.stl"/><texture fileup="sky.png"/>
			<model file="tool/tool.xml"/></asset><include file="parts/arm.xml"/></mujoco>`,
		"parts/arm.xml": `<mujoco><compiler meshdir="meshes"/><include file="hand.xml"/>
			<include file="scene.xml"/><asset><mesh file="base.stl"/></asset></mujoco>`,
		"parts/hand.xml":  `<mujoco><include file="parts/arm.xml"/></mujoco>`,
		"tool/tool.xml":   `<mujoco><asset><mesh file="tip.stl"/></asset></mujoco>`,
		"tool/tip.stl":    "",
		"meshes/base.stl": "",
		"meshes/idle.stl": "",
		"sky.png":         "",
	} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(dir)
	want := []string{"parts/arm.xml", "parts/hand.xml", "meshes/base.stl", "sky.png", "tool/tool.xml", "tool/tip.stl"}
	if diff := cmp.Diff(want, ModelParts("scene.xml")); diff != "" {
		t.Error(diff)
	}
}
