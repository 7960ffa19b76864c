package mj_test

import (
	"encoding/json"
	"errors"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func rig(t testing.TB) (*mj.Model, *mj.Data) {
	t.Helper()
	mjtest.Open(t)
	m, err := mj.LoadFile("testdata/rig.xml")
	check(t, err)
	t.Cleanup(m.Close)
	d, err := m.NewData()
	check(t, err)
	t.Cleanup(d.Close)
	copy(d.Ctrl, []float64{3, 0.5, 0})
	return m, d
}

func TestEveryArrayMatchesPython(t *testing.T) {
	m, d := rig(t)
	check(t, d.Step(200))
	check(t, d.RnePostConstraint())
	got := map[string][]float64{}
	for _, arrays := range []any{m.ModelArrays, d.DataArrays} {
		for field, slice := range reflect.ValueOf(arrays).Fields() {
			values := make([]float64, slice.Len())
			for i := range values {
				if v := slice.Index(i); v.Kind() != reflect.Bool {
					values[i] = v.Convert(reflect.TypeFor[float64]()).Float()
				} else if v.Bool() {
					values[i] = 1
				}
			}
			got[strings.ToLower(field.Name)] = values
		}
	}
	var want map[string][]float64
	args := slices.AppendSeq([]string{"testdata/reference.py", "testdata/rig.xml"}, maps.Keys(got))
	check(t, json.Unmarshal(testpeer.Output(t, testpeer.Python(t, "mujoco"), args...), &want))
	for name, values := range got {
		if reference, ok := want[name]; !ok || !slices.Equal(values, reference) {
			t.Errorf("%s = %v, Python has %v", name, values, reference)
		}
	}
}

func TestNamesDrivesAndContacts(t *testing.T) {
	m, d := rig(t)
	if got := m.Names(mj.Geom); !slices.Equal(got, []string{"floor", "crate", ""}) {
		t.Errorf("geoms = %q", got)
	}
	if _, err := m.ID(mj.Geom, ""); !inputerr.Is(err) {
		t.Errorf("an empty name gave %v", err)
	}
	drives := map[string]mj.Drive{"push": mj.ForceDrive, "hold": mj.PositionDrive, "brake": mj.VelocityDrive}
	for name, want := range drives {
		id, err := m.ID(mj.Actuator, name)
		check(t, err)
		if got := m.Drive(id); got != want {
			t.Errorf("%s has drive %v, want %v", name, got, want)
		}
	}
	check(t, d.Step(10))
	if d.Contacts() != 4 {
		t.Fatalf("a box on a floor has %d contacts", d.Contacts())
	}
	if geoms, touching := d.Contact(3); geoms != [2]int32{0, 1} || !touching {
		t.Errorf("contact = %v, %v", geoms, touching)
	}
}

func TestStateRestoresExactly(t *testing.T) {
	_, d := rig(t)
	_, other := rig(t)
	check(t, d.Step(120))
	state, err := d.AppendState(nil)
	check(t, err)
	check(t, other.SetState(state))
	check(t, other.Forward())
	check(t, d.Step(100))
	check(t, other.Step(100))
	if !slices.Equal(d.Qpos, other.Qpos) || d.Time() != other.Time() {
		t.Errorf("restored run ended at %v, the first at %v", other.Qpos, d.Qpos)
	}
	if other.SetState(state[8:]) == nil {
		t.Error("a short state was accepted")
	}
}

// provoke makes MuJoCo warn and fail in each way, and checks that it can be used afterwards.
func provoke(t *testing.T) {
	m, d := rig(t)
	for name, array := range map[string][]float64{"QPOS": d.Qpos, "QVEL": d.Qvel, "CTRL": d.Ctrl} {
		array[0] = math.NaN()
		if err := d.Step(3); !errors.Is(err, mj.ErrUnstable) || !strings.Contains(err.Error(), name) {
			t.Errorf("a NaN in %s gave %v", name, err)
		}
		if d.Step(1) == nil {
			t.Error("stepping went on after a failure")
		}
		check(t, d.Reset())
		check(t, d.Step(3))
	}
	// An unknown joint type is an mju_error deep inside mj_step.
	for range 100 {
		m.JntType[1] = 99
		if err := d.Step(1); err == nil || !strings.Contains(err.Error(), "joint type") {
			t.Fatalf("a fatal error gave %v", err)
		}
		m.JntType[1] = mj.HingeJoint
		check(t, d.Reset())
		check(t, d.Step(3))
	}
}

func TestFailuresAreSilentErrors(t *testing.T) {
	if os.Getenv("MJ_TEST_CHILD") != "" {
		provoke(t)
		return
	}
	mjtest.Open(t)
	dir := t.TempDir()
	check(t, os.CopyFS(filepath.Join(dir, "testdata"), os.DirFS("testdata")))
	self, err := os.Executable()
	check(t, err)
	child := exec.Command(self, "-test.run=^"+t.Name()+"$")
	child.Dir, child.Env = dir, append(os.Environ(), "MJ_TEST_CHILD=1")
	if out, err := child.CombinedOutput(); err != nil || !strings.HasPrefix(string(out), "PASS\n") {
		t.Errorf("%v:\n%s", err, out)
	}
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Errorf("MuJoCo left files behind: %v", files)
	}
}

func TestFailuresStayWithTheirSimulation(t *testing.T) {
	var group sync.WaitGroup
	for i := range 4 {
		_, d := rig(t)
		group.Go(func() {
			for range 200 {
				failing := i%2 == 0
				if failing {
					d.Qvel[0] = math.Inf(1)
				}
				if err := errors.Join(d.Step(1), d.Reset()); (err != nil) != failing {
					t.Errorf("simulation %d gave %v", i, err)
					return
				}
			}
		})
	}
	group.Wait()
}

func TestBadModels(t *testing.T) {
	mjtest.Open(t)
	for xml, want := range map[string]string{
		"<mujoco>\n<worldbody>\n<gem/></worldbody></mujoco>":            "line 3",
		"<mujoco><actuator><motor joint='absent'/></actuator></mujoco>": "absent",
		"": "MuJoCo",
	} {
		if _, err := mj.LoadXML([]byte(xml)); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", xml, err, want)
		}
	}
}

func TestModelInUTF16FindsItsMeshAndInclude(t *testing.T) {
	mjtest.Open(t)
	model, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		`<mujoco><asset><mesh file="wedge.obj"/></asset><include file="part.xml"/></mujoco>`)
	check(t, err)
	dir := t.TempDir()
	for name, text := range map[string]string{
		"Mödel.xml": model,
		"part.xml":  `<mujoco><worldbody><geom type="mesh" mesh="wedge"/></worldbody></mujoco>`,
		"wedge.obj": "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n",
	} {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	m, err := mj.LoadFile(filepath.Join(dir, "Mödel.xml"))
	check(t, err)
	defer m.Close()
	if len(m.GeomType) != 1 || len(m.MeshVert) != 12 {
		t.Errorf("%d geoms and %d mesh coordinates", len(m.GeomType), len(m.MeshVert))
	}
}

func TestOtherLibrariesAreRefused(t *testing.T) {
	for source, want := range map[string]string{
		"int mj_version(void) { return 337; }":     "is MuJoCo 3.3.7, but Stride needs 4.2.0",
		"int mj_version(void) { return 4003001; }": "is MuJoCo 4.3.1",
		"int other(void) { return 0; }":            "not the MuJoCo library",
	} {
		path := filepath.Join(t.TempDir(), "lib.so")
		check(t, os.WriteFile(path+".c", []byte(source), 0o600))
		testpeer.Output(t, testpeer.Program(t, "cc"), "-shared", "-fPIC", "-o", path, path+".c")
		if err := mj.Check(path); !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStepDoesNotAllocate(t *testing.T) {
	_, d := rig(t)
	if n := testing.AllocsPerRun(100, func() { check(t, d.Step(1)) }); n != 0 {
		t.Errorf("%v allocations a step", n)
	}
}

func TestClosedIsAnError(t *testing.T) {
	_, d := rig(t)
	d.Close()
	if d.Step(1) == nil || d.Reset() == nil {
		t.Error("a closed simulation ran")
	}
}

// BenchmarkCall times a call that does almost nothing in C.
func BenchmarkCall(b *testing.B) {
	mjtest.Open(b)
	m, err := mj.LoadXML([]byte("<mujoco/>"))
	check(b, err)
	d, err := m.NewData()
	check(b, err)
	for b.Loop() {
		if err := d.RnePostConstraint(); err != nil {
			b.Fatal(err)
		}
	}
}

func TestAVariantSharesMeshesAndNothingThatChanges(t *testing.T) {
	mjtest.Open(t)
	m, err := mj.LoadXML([]byte(`<mujoco>
		<asset><mesh name="wedge" vertex="0 0 0  1 0 0  0 1 0  0 0 1"/></asset>
		<worldbody><geom type="plane" size="2 2 1"/>
		<body pos="0 0 0.1" euler="9 0 0"><freejoint/><geom type="mesh" mesh="wedge"/></body></worldbody></mujoco>`))
	check(t, err)
	defer m.Close()
	fall := func(m *mj.Model, mass float64) []float64 {
		d, err := m.NewData()
		check(t, err)
		defer d.Close()
		m.BodyMass[1] = mass
		check(t, errors.Join(d.SetConst(), d.Reset(), d.Step(200)))
		return slices.Clone(d.Qpos)
	}
	variant, err := m.Variant()
	check(t, err)
	defer variant.Close()
	before := m.Bytes()
	got := fall(variant, 7)
	if !slices.Equal(m.Bytes(), before) || &variant.MeshVert[0] != &m.MeshVert[0] {
		t.Error("the variant changed its original, or has a mesh of its own")
	}
	if want := fall(m, 7); !slices.Equal(got, want) {
		t.Errorf("the variant fell to %v, and the original with the same mass to %v", got, want)
	}
}
