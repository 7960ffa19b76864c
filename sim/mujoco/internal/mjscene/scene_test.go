package mjscene_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/mujoco/internal/mjscene"
)

func TestShapesFollowTheSimulation(t *testing.T) {
	mjtest.Open(t)
	m, err := mj.LoadXML([]byte(`<mujoco>
		<asset><material name="red" rgba="1 0 0 1"/><mesh name="wedge" vertex="0 0 0  1 0 0  0 1 0  0 0 1"/></asset>
		<worldbody>
			<geom type="mesh" mesh="wedge"/>
			<geom size="1" group="3"/>
			<body pos="0 0 5"><joint type="slide"/>
				<geom name="rod" type="capsule" size="0.1 0.2" euler="180 0 0" material="red"/></body>
		</worldbody></mujoco>`))
	if err != nil {
		t.Fatal(err)
	}
	d, err := m.NewData()
	if err != nil {
		t.Fatal(err)
	}
	scene := mjscene.New(m)
	d.Qpos[0] = 2
	if err := d.Forward(); err != nil {
		t.Fatal(err)
	}
	shapes := scene.Append(nil, d)
	d.Close()
	m.Close()
	if len(shapes) != 2 || len(shapes[0].Vertices) != 12 || len(shapes[0].Faces) != 12 {
		t.Fatalf("shapes = %+v", shapes)
	}
	want := sim.Shape{Name: "rod", Kind: sim.Capsule, Size: [3]float32{0.1, 0.2}, Position: [3]float32{0, 0, 7},
		Orientation: [4]float32{0, 1, 0, 0}, Colour: [4]float32{1, 0, 0, 1}}
	if diff := cmp.Diff(want, shapes[1], cmpopts.EquateApprox(0, 1e-6)); diff != "" {
		t.Error(diff)
	}
}
