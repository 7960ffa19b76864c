package rosmsg

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

const divider = "\n================================================================================\n"

const everything = `# A comment = not a constant
int8 LOW = -3 # a constant
string GREETING="hi # there"
bool on true
int16[] counts [1, -2, 0x10]
string<=5 label 'it\'s' # quoted
string[<=3] words ["a,b", c]
float32 gain 0.5#tight
float64[2] pair
uint8[] blob
uint64 big 18446744073709551615
Part[] parts
builtin_interfaces/Time stamp` + divider + `MSG: demo/msg/Part
float64 w 1
std_msgs/Empty nothing`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func demo() *Type { return must(Parse(ROS2, "demo/msg/All", everything)) }

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func TestDefaults(t *testing.T) {
	m := must(Parse(ROS2, "demo/All", "\ufeff"+strings.ReplaceAll(everything, "\n", " \r\n"))).New()
	must(m.Type.Path("parts[0]")).Make(m)
	const want = `{"on":true,"counts":[1,-2,16],"label":"it's","words":["a,b","c"],"gain":0.5,"pair":[0,0],"blob":[],` +
		`"big":18446744073709551615,"parts":[{"w":1,"nothing":{}}],"stamp":{"sec":0,"nanosec":0}}`
	if m.String() != want {
		t.Errorf("got  %v\nwant %s", m, want)
	}
	if got := fmt.Sprint(m.Type.Constants); got != `[{int8 LOW -3} {string GREETING "hi # there"}]` {
		t.Errorf("constants are %s", got)
	}
	if c := must(Parse(ROS1, "a/B", "string S = x # y ")).Constants[0]; c.Value != "x # y" {
		t.Errorf("a ROS 1 string constant is %q", c.Value)
	}
}

func TestBadDefinitions(t *testing.T) {
	deep := "T1 x"
	for i := 1; i <= maxDepth; i++ {
		deep += fmt.Sprintf("%sMSG: a/T%d\nT%d x", divider, i, i+1)
	}
	for definition, want := range map[string]string{
		"int32 a\nfloat64":    "a/B, line 2",
		"int32 a\nint8 a":     "declared twice",
		"Missing m":           "no definition of a/Missing",
		"B again":             "contains itself",
		"uint8 X=256":         "not a valid uint8",
		"int8[2] x [1]":       "1 elements do not fit",
		"string<=2 s abc":     "does not fit",
		"int8[0] x":           "not between",
		"int8<=3 x":           "only a string",
		"wstring w":           "not supported",
		"float64[60000000] x": "too large",
		"C[2000] c" + divider + "MSG: a/C\nstring[2000] s": "too large",
		"int8 x" + divider + "int8 y":                      "MSG: package/Type",
		deep:                                               "more than 32 deep",
		strings.Repeat("#", MaxDefinition+1):               "the limit is",
	} {
		_, err := Parse(ROS2, "a/B", definition)
		wantError(t, err, want)
	}
	_, err := Parse(ROS1, "a/B", "int8 x 3")
	wantError(t, err, "no default values")
}

func TestPaths(t *testing.T) {
	typ := must(Builtin(ROS1, "trajectory_msgs/JointTrajectory"))
	m, path := typ.New(), must(typ.Path("points[1].positions[2]"))
	if path.Get(m).Valid() {
		t.Error("an element beyond its array is valid")
	}
	path.Make(m).SetFloat(1.5)
	m.Field("points").Index(0).Field("time_from_start").SetTime(-1500 * time.Millisecond)
	if got := fmt.Sprint(m.Field("points").AppendFloats(nil)); got != "[-2 5e+08 0 0 1.5 0 0]" {
		t.Errorf("got %s", got)
	}
	if got := must(typ.Path("points[0].time_from_start.sec")).Get(m).Int(); got != -2 {
		t.Errorf("the ROS 2 spelling of a time gave %d", got)
	}
	for text, want := range map[string]string{
		"point": "has header, joint_names, points", "points.effort": "such as points[0]", "header[0]": "not an array",
		"header.seq.x": "no fields", "points[-1]": "not a name", "points[99999999]": "indexes end",
	} {
		_, err := typ.Path(text)
		wantError(t, err, want)
	}
	odometry := must(Builtin(ROS2, "nav_msgs/Odometry"))
	fixed := must(odometry.Path("pose")).Count()
	varying := must(typ.Path("points")).Count()
	if fixed != 43 || varying != -1 {
		t.Errorf("counts are %d and %d", fixed, varying)
	}
	wantError(t, odometry.New().Field("twist").Field("twist").SetFloats(make([]float32, 5)), "holds 6")
}

func TestIntegersSaturate(t *testing.T) {
	m := must(Parse(ROS2, "a/B", "int8 a\nuint16 b\nint64 c\nuint64 d")).New()
	for x, want := range map[float32]string{
		1e30:                `{"a":127,"b":65535,"c":9223372036854775807,"d":18446744073709551615}`,
		-1e30:               `{"a":-128,"b":0,"c":-9223372036854775808,"d":0}`,
		-2.6:                `{"a":-3,"b":0,"c":-3,"d":0}`,
		float32(math.NaN()): `{"a":0,"b":0,"c":0,"d":0}`,
	} {
		if err := m.SetFloats([]float32{x, x, x, x}); err != nil || m.String() != want {
			t.Errorf("%v became %v (%v)", x, m, err)
		}
	}
}

func TestJSON(t *testing.T) {
	m := must(Builtin(ROS2, "sensor_msgs/JointState")).New()
	err := m.DecodeJSON([]byte(` {"extra":{"a":[1,"]"]},"header":{"stamp":{"secs":2.0,"nsecs":"5"}},"name":["\u00e9\n"],
		"effort":[NaN,null,-Infinity,"nan",1e-3]}` + "\x00"))
	if got := fmt.Sprint(m.Field("effort").AppendFloats(nil)); err != nil || got != "[NaN NaN -Inf NaN 0.001]" {
		t.Errorf("got %s, %v", got, err)
	}
	if m.Field("header").Field("stamp").Time() != 2*time.Second+5 || m.Field("name").Index(0).Text() != "é\n" {
		t.Errorf("got %v", m)
	}
	if !m.Field("effort").Given() || m.Field("position").Given() || !json.Valid(m.AppendJSON(nil)) {
		t.Errorf("wrong fields given, or invalid JSON: %v", m)
	}
	bare := must(Builtin(ROS1, "std_msgs/UInt8MultiArray")).New()
	for _, payload := range []string{`[1, 2]`, `{"data":"AQI="}`} {
		if err := bare.DecodeJSON([]byte(payload)); err != nil || bare.Field("data").String() != "[1,2]" {
			t.Errorf("%s gave %v, %v", payload, bare, err)
		}
	}
	for payload, want := range map[string]string{
		``:                                "ends where an object",
		`{"pair":[1]}`:                    "pair: 1 elements",
		`{"pair":[1,2,3]}`:                "3 elements",
		`{"counts":[1.5]}`:                "counts: element 0",
		`{"counts":[70000]}`:              "not a valid int16",
		`{"gain":[]}`:                     "gain: byte 8",
		`{} x`:                            "the end",
		`{"label":"too long"}`:            "does not fit",
		`{"x":` + strings.Repeat("[", 99): "nests more",
		`{"parts":[` + strings.Repeat("{},", maxValues/3+1): "more than",
	} {
		wantError(t, demo().New().DecodeJSON([]byte(payload)), want)
	}
}

func TestLoad(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"my-checkout/package.xml":    "<package><name>gripper</name></package>",
		"my-checkout/msg/State.msg":  "\ufeffHeader header\r\nFinger[] fingers\r\n",
		"my-checkout/msg/Finger.msg": "float32 force",
		"other/srv/Set.srv":          "bool data\n---\nbool success\nstring message",
		"other/action/Grip.action":   "float64 width\n---\nbool held\n---\nfloat64 force",
		"other/srv/Bad.srv":          "bool a\n---\nbool",
	} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil || os.WriteFile(path, []byte(text), 0o644) != nil {
			t.Fatal("cannot write", path)
		}
	}
	library := must(Load(ROS1, dir))
	must(must(library.Type("gripper/msg/State")).Path("fingers[0].force"))
	// The sum of std_srvs/SetBool, which has the same fields.
	request := must(library.Type("other/SetRequest"))
	if sum := ServiceMD5(request, request.Response); sum != "09fb03525b03e7ea1fd3992bafd87e16" {
		t.Errorf("the service's sum is %s", sum)
	}
	_, err := library.Type("other/BadResponse")
	wantError(t, err, "Bad.srv, line 3")

	for name, want := range map[string]string{
		"other/srv/Set":                      "other/SetRequest false",
		"other/action/Grip":                  "other/GripGoal true",
		"other/GripAction":                   "other/GripGoal true",
		"other/GripGoal":                     "other/GripGoal false",
		"control_msgs/GripperCommand":        "control_msgs/GripperCommand false",
		"control_msgs/action/GripperCommand": "control_msgs/GripperCommandGoal true",
	} {
		if got, err := library.Type(name); err != nil || fmt.Sprint(got.Name, " ", got.Result != nil) != want {
			t.Errorf("%s is %+v (%v), want %s", name, got, err, want)
		}
	}
	_, err = library.Type("gripper/Stat")
	if wantError(t, err, `"gripper/State"`); !inputerr.Is(err) {
		t.Error("an unknown type is not marked as bad input")
	}
	for _, dialect := range []Dialect{ROS1, ROS2} {
		for _, name := range must(Load(dialect)).Names() {
			must(Builtin(dialect, name))
		}
	}
}

func jointState() *Message {
	m := must(Builtin(ROS2, "sensor_msgs/JointState")).New()
	const state = `{"name":["a","b","c","d","e","f"],"position":[1,2,3,4,5,6.5],"velocity":[1,2,3,4,5,6]}`
	if err := m.DecodeJSON([]byte(state)); err != nil {
		panic(err)
	}
	return m
}

func TestReuseAllocatesNothing(t *testing.T) {
	m := jointState()
	position := must(m.Type.Path("position"))
	var data []byte
	var floats []float32
	allocs := testing.AllocsPerRun(10, func() {
		data = must(m.AppendCDR(data[:0]))
		must(0, m.DecodeCDR(data))
		data = must(m.AppendROS1(data[:0]))
		must(0, m.DecodeROS1(data))
		data = m.AppendJSON(data[:0])
		must(0, m.DecodeJSON(data))
		floats = position.Get(m).AppendFloats(floats[:0])
		must(0, position.Make(m).SetFloats(floats))
	})
	if allocs != 0 || floats[5] != 6.5 {
		t.Errorf("%v allocations, and %v", allocs, floats)
	}
}

// exercise decodes data in every format. Whatever decodes must encode to something that decodes the same.
func exercise(t *testing.T, typ *Type, data []byte) {
	m, again := typ.New(), typ.New()
	for _, decode := range []func([]byte) error{m.DecodeCDR, m.DecodeROS1, m.DecodeJSON} {
		if decode(data) != nil {
			continue
		}
		encoded := must(m.AppendCDR(nil))
		err := again.DecodeCDR(encoded)
		if err != nil || !bytes.Equal(must(again.AppendCDR(nil)), encoded) || !json.Valid(m.AppendJSON(nil)) {
			t.Errorf("%x did not survive: %v", data, err)
		}
	}
}

func TestMutations(t *testing.T) {
	random, typ := rand.New(rand.NewPCG(1, 2)), demo()
	m := typ.New()
	must(typ.Path("parts[1]")).Make(m)
	seeds := [][]byte{must(m.AppendCDR(nil)), must(m.AppendROS1(nil)), m.AppendJSON(nil), []byte(everything)}
	for _, seed := range seeds {
		for range 1500 {
			data := bytes.Clone(seed)
			for range 1 + random.IntN(3) {
				data[random.IntN(len(data))] = data[random.IntN(len(data))]
			}
			exercise(t, typ, data[:len(data)-random.IntN(2)*random.IntN(len(data))])
			if mutant, err := Parse(ROS2, "demo/All", string(data)); err == nil {
				exercise(t, mutant, must(mutant.New().AppendCDR(nil)))
			}
		}
	}
}

func BenchmarkJointStateRoundTrip(b *testing.B) {
	m := jointState()
	var data []byte
	for b.Loop() {
		data = must(m.AppendCDR(data[:0]))
		must(0, m.DecodeCDR(data))
	}
}
