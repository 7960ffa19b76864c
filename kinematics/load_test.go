package kinematics

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/stride-rl/stride/internal/format/xmltree"
	"github.com/stride-rl/stride/internal/native/mj"
	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// likeMuJoCo holds the chain to every site and body that a joint moves against MuJoCo's own poses and limits.
func likeMuJoCo(t *testing.T, ours, theirs string, frames int) {
	mjtest.Open(t)
	model := must(mj.LoadFile(theirs))
	defer model.Close()
	data := must(model.NewData())
	defer data.Close()
	random := rand.New(rand.NewPCG(1, 2))
	for _, kind := range []mj.Kind{mj.Site, mj.Body} {
		places, turns := data.SiteXpos, data.SiteXquat
		if kind == mj.Body {
			places, turns = data.Xpos, data.Xquat
		}
		for id, name := range model.Names(kind) {
			chain, err := Load(ours, name)
			if name == "world" || err != nil && strings.Contains(err.Error(), "no joint moves") {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			frames--
			positions := make([]float64, len(chain.Joints))
			for range 20 {
				for i, j := range chain.Joints {
					joint := must(model.ID(mj.Joint, j.Name))
					positions[i] = 6*random.Float64() - 3
					data.Qpos[model.JntQposadr[joint]] = positions[i]
					ends := model.JntRange[2*joint:]
					if limited := model.JntLimited[joint]; limited == math.IsInf(j.Low, 0) ||
						limited && math.Abs(ends[0]-j.Low)+math.Abs(ends[1]-j.High) > 1e-9 {
						t.Fatalf("%s has the limits %v and %v, and in MuJoCo %v", j.Name, j.Low, j.High, ends[:2])
					}
				}
				if err := data.Forward(); err != nil {
					t.Fatal(err)
				}
				q := turns[4*id:]
				want := Pose{vector(places[3*id:]), r3.Rotation{Real: q[0], Imag: q[1], Jmag: q[2], Kmag: q[3]}}
				if off := chain.Forward(positions).To(want); !(r3.Norm(off.Linear)+r3.Norm(off.Angular) < 1e-9) {
					t.Errorf("the %s %s is %v from MuJoCo's", kind, name, off)
					break
				}
			}
		}
	}
	if frames != 0 {
		t.Errorf("%d frames were not compared", frames)
	}
}

func TestForwardKinematicsAreMuJoCos(t *testing.T) {
	likeMuJoCo(t, "testdata/forms.xml", "testdata/forms.xml", 10)
	likeMuJoCo(t, "testdata/forms.urdf", "testdata/forms.urdf", 5)
}

func TestTheMakersModelsAreReadAsMuJoCoReadsThem(t *testing.T) {
	meshes := regexp.MustCompile(`(?s)<geom type="mesh" class[^>]*>|<mesh [^>]*>` +
		`|<visual>.*?</visual>|<collision>.*?</collision>`)
	robot := regexp.MustCompile(`<robot [^>]*>`)
	for name, frames := range map[string]int{"so101.xml": 7, "so101.urdf": 7} {
		path := testpeer.Data(t, "robots/"+name)
		bare := meshes.ReplaceAll(parsetest.Read(t, path), nil)
		bare = robot.ReplaceAll(bare, []byte(`$0<mujoco><compiler fusestatic="false"/></mujoco>`))
		likeMuJoCo(t, path, parsetest.Write(t, filepath.Join(t.TempDir(), name), bare), frames)
	}
}

func TestAFloatingBodyIsTheBase(t *testing.T) {
	for _, text := range []string{
		`<mujoco><worldbody><body pos="5 5 5"><freejoint/>` +
			`<body name="foot" pos="1 0 0"><joint/></body></body></worldbody></mujoco>`,
		`<robot><joint type="floating"><parent link="world"/><child link="trunk"/><origin xyz="5 5 5"/></joint>
		<joint type="continuous"><parent link="trunk"/><child link="foot"/><origin xyz="1 0 0"/></joint></robot>`,
	} {
		if at := must(Parse("legs", []byte(text), "foot")).Forward([]float64{0}).Position; at != (r3.Vec{X: 1}) {
			t.Errorf("the foot is at %v in %s", at, text)
		}
	}
}

func TestMistakesAreNamedWithTheirPlace(t *testing.T) {
	for _, c := range []struct{ file, old, new, frame, want string }{
		{"forms.xml", "", "", "flippd", `no site or body "flippd"; did you mean "flipped"?`},
		{
			"forms.xml", `name="plain"`, `name="plain" type="ball"`, "quat",
			`forms.xml:15: <joint>: "plain" has the type "ball"`,
		},
		{"forms.xml", `"1 2 3 4"`, `"1 2 3"`, "quat", "forms.xml:14: <body>: quat has 3 numbers, and needs 4"},
		{"forms.xml", `"1 2 3 4"`, `"0 0 0 0"`, "quat", "quat is zero"},
		{"forms.xml", `"0.1 0.2 0.3"`, `"0,1 0 0"`, "quat", `pos has "0,1", which is not a finite number`},
		{"forms.xml", `axis="0 1 0"`, `axis="0 0 0"`, "quat", "forms.xml:6: <joint>: axis gives no direction"},
		{"forms.xml", `childclass="limited"`, `childclass="x"`, "zaxis", `no default class "x"`},
		{"forms.xml", "zYx", "abc", "quat", `eulerseq is "abc"`},
		{"forms.xml", "parts/hand.xml", "forms.xml", "quat", "included twice"},
		{"forms.xml", "parts/hand.xml", "parts", "quat", `there is no file "parts"`},
		{"forms.xml", "</frame>", "", "quat", "not well formed"},
		{"forms.urdf", "", "", "tol", `did you mean "tool"?`},
		{"forms.urdf", "", "", "base", `no joint moves "base"`},
		{"forms.urdf", `<parent link="base"/>`, `<parent link="d"/>`, "tool", "is in a loop"},
		{"forms.urdf", "continuous", "planar", "tool", `has the type "planar"`},
		{"forms.urdf", `<axis xyz="0 3 4"/>`, `<mimic joint="turn"/>`, "tool", `"slide" mimics`},
		{"forms.urdf", `upper="2"`, `upper="${pi}"`, "tool", "turn a xacro file into a URDF"},
	} {
		path := "testdata/" + c.file
		text := strings.Replace(string(parsetest.Read(t, path)), c.old, c.new, 1)
		if _, err := Parse(path, []byte(text), c.frame); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s, got %v; want %q", c.new, err, c.want)
		}
	}
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	dir := t.TempDir()
	var includes string
	for i := range maxIncludes {
		parsetest.Write(t, filepath.Join(dir, fmt.Sprint(i)), "<mujoco/>")
		includes += fmt.Sprintf(`<include file="%d"/>`, i)
	}
	joints := strings.Repeat("<joint/>", 1e4)
	for want, text := range map[string]string{
		"deeper than the limit": strings.Repeat("<body>", 1e5),
		"more elements than":    strings.Repeat("<a/>", xmltree.MaxElements),
		"and the limit is 64":   `<worldbody><body name="tool">` + joints + "</body></worldbody>",
		"limit of 256 files":    includes,
	} {
		path := parsetest.Write(t, filepath.Join(dir, "model.xml"), "<mujoco>"+text+"</mujoco>")
		parsetest.Refuses(t, want, 96*parsetest.MiB, func() error { _, err := Load(path, "tool"); return err })
	}
	path := parsetest.Pad(t, filepath.Join(dir, "model.xml"), xmltree.MaxSize+1)
	load := func() error { _, err := Load(path, "tool"); return err }
	parsetest.Refuses(t, "larger than the limit", parsetest.MiB, load)
}

// FuzzParse holds that any chain which is read has a finite pose, and can be solved within its limits.
func FuzzParse(f *testing.F) {
	parsetest.Seed(f, 300, parsetest.Read(f, "testdata/forms.xml"), "fromto")
	parsetest.Seed(f, 300, parsetest.Read(f, "testdata/forms.urdf"), "tool")
	f.Fuzz(func(t *testing.T, text []byte, frame string) {
		chain, err := Parse("testdata/fuzzed", text, frame)
		if err != nil {
			return
		}
		positions := make([]float64, len(chain.Joints))
		for i, j := range chain.Joints {
			positions[i] = min(max(0, j.Low), j.High)
		}
		distance, angle := NewSolver(chain).Solve(positions, identity)
		if sum := distance + angle; math.IsNaN(sum) || math.IsInf(sum, 0) {
			t.Errorf("it is %v m and %v rad from the origin", distance, angle)
		}
		withinLimits(t, chain, positions)
	})
}
