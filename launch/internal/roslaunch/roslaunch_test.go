package roslaunch

import (
	"bufio"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/launch/internal/pyexpr"
)

const robot = "testdata/src/arm_folder/launch/robot.launch"

func useWorkspace(t testing.TB) {
	src, err := filepath.Abs("testdata/src")
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("ROS_PACKAGE_PATH", src)
	t.Setenv("ROS_HOME", t.TempDir())
	t.Setenv("ROS_NAMESPACE", "")
	t.Setenv("ROS_HOSTNAME", "localhost")
}

// rosPython is the interpreter that the installed roslaunch runs on.
func rosPython(t *testing.T) string {
	script, err := os.Open(testpeer.Program(t, "roslaunch"))
	if err != nil {
		t.Fatal(err)
	}
	defer script.Close()
	line, _ := bufio.NewReader(script).ReadString('\n')
	words := strings.Fields(strings.TrimPrefix(line, "#!"))
	return words[len(words)-1]
}

// tagged spells values as testdata/report.py does.
func tagged(value any) any {
	switch value := value.(type) {
	case map[string]any:
		table := map[string]any{}
		for key, item := range value {
			table[key] = tagged(item)
		}
		return table
	case []any:
		items := []any{}
		for _, item := range value {
			items = append(items, tagged(item))
		}
		return items
	case float64:
		if math.IsInf(value, -1) {
			return "float -inf"
		}
	}
	prefixes := map[string]string{"bool": "bool ", "int64": "int ", "float64": "float ", "string": "str "}
	return prefixes[fmt.Sprintf("%T", value)] + pyexpr.Str(value)
}

func TestAgreesWithRoslaunch(t *testing.T) {
	python := rosPython(t)
	useWorkspace(t)
	for namespace, args := range map[string]map[string]string{
		"":       nil,
		"/fleet": {"sim": "True"},
		"/one":   {"arms": "1", "side": "x", "fixed": "declared only by the include"},
	} {
		t.Setenv("ROS_NAMESPACE", namespace)
		words := []string{"testdata/report.py", robot}
		for name, value := range args {
			words = append(words, name+":="+value)
		}
		var want Launch
		if err := json.Unmarshal(testpeer.Output(t, python, words...), &want); err != nil || len(want.Nodes) < 2 {
			t.Fatal(want, err)
		}
		got, err := Load(robot, Options{Args: args})
		if err != nil {
			t.Fatal(err)
		}
		got.Params = tagged(got.Params).(map[string]any)
		for _, n := range want.Nodes {
			n.Env["ROS_NAMESPACE"] = n.Namespace
		}
		if diff := cmp.Diff(want, *got, cmpopts.IgnoreFields(Node{}, "Where", "Dir")); diff != "" {
			t.Errorf("with %v (-roslaunch +ours):\n%s", args, diff)
		}
	}
}

func loadText(t testing.TB, file, text string) (*Launch, error) {
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(file, Options{})
}

func TestRefusals(t *testing.T) {
	useWorkspace(t)
	t.Chdir(t.TempDir())
	const node = `<node pkg="arm" type="driver" name="a" `
	const misspeltPackage = `<node pkg="arn" type="driver" name="a"/>`
	const misspeltArgument = `<include file="$(find arm)/launch/arm.launch">` +
		`<arg name="side" value="a"/><arg name="rat" value="1"/></include>`
	for body, want := range map[string]string{
		`<machine name="m" address="m"/>`:                    "<machine>: this tag is not supported",
		`<test test-name="t" pkg="arm" type="driver"/>`:      "<test>: this tag is not supported",
		node + `machine="m"/>`:                               "the attribute machine is not supported",
		`<param name="a" binfile="f"/>`:                      "binfile is not supported",
		`<rosparam command="dump" file="f"/>`:                `the command "dump" is not supported`,
		`<rosparam>a: !!binary AA==</rosparam>`:              "its YAML, line 1: the tag !!binary is not supported",
		`<param name="a" value="$(eval [x for x in 'a'])"/>`: `"for" is not supported`,
		`<param name="a" value="$(var a)"/>`:                 "$(var a) is not a substitution",
		`<ndoe/>`:                                            `did you mean "node"?`,
		node + `respawm="true"/>`:                            `did you mean "respawn"?`,
		misspeltPackage:                                      `"arn" on ROS_PACKAGE_PATH; did you mean "arm"?`,
		`<node pkg="arm" type="gains.yaml" name="a"/>`:       "gains.yaml is not executable",
		`<arg name="a"/><group if="$(arg a)"/>`:              "give it as a:=VALUE",
		`<group if="maybe"/>`:                                `"maybe" is not true, false, 1 or 0`,
		`<param name="a" value="3000000000"/>`:               "does not fit the 32 bits",
		`<param name="a" command="false"/>`:                  `the command "false" failed`,
		`<rosparam>a:</rosparam>`:                            "a value is empty",
		`<include file="f.launch"/>`:                         "do they form a cycle?",
		`<group>`:                                            "the XML is not well formed",
		strings.Repeat("<group>", 40):                        "deeper than the limit",
		misspeltArgument:                                     `no argument "rat"; did you mean "rate"?`,
	} {
		_, err := loadText(t, "f.launch", "<launch>\n"+body+"</launch>")
		message := fmt.Sprint(err)
		if !inputerr.Is(err) || !strings.HasPrefix(message, "f.launch:2: ") || !strings.Contains(message, want) {
			t.Errorf("%.80s: got %v, want %q", body, err, want)
		}
	}
}

func TestArgumentsReachIncludesThatTakeThemAll(t *testing.T) {
	useWorkspace(t)
	t.Chdir(t.TempDir())
	const passAll = ` pass_all_args="true"/>`
	parsetest.Write(t, "middle.launch", `<launch><group><include file="inner.launch"`+passAll+`</group></launch>`)
	parsetest.Write(t, "inner.launch", `<launch><arg name="port" default="1"/>
		<param name="address" value="$(arg host):$(arg port)"/></launch>`)
	for _, c := range []struct{ body, arg, want string }{
		{`<include file="middle.launch"` + passAll, "port", "map[/address:robot:2]"},
		{`<include file="middle.launch"` + passAll, "prot", `no argument "prot"; did you mean "port"?`},
		{`<include file="middle.launch" if="false"` + passAll, "port", "map[]"},
		{`<arg name="host"/><include file="middle.launch" pass_all_args="False"/>`, "port", `no argument "port"`},
	} {
		parsetest.Write(t, "outer.launch", "<launch>"+c.body+"</launch>")
		loaded, err := Load("outer.launch", Options{Args: map[string]string{"host": "robot", c.arg: "2"}})
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(loaded.Params)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s with %s: got %s, want %s", c.body, c.arg, got, c.want)
		}
	}
}

func TestWhatRoslaunchsReportLeavesOut(t *testing.T) {
	useWorkspace(t)
	const declaration = "<?xml version='1.0' encoding='ISO-8859-1'?>\r\n"
	got, err := loadText(t, filepath.Join(t.TempDir(), "f.launch"), declaration+`<launch>
		<param name="a" value="1"/><param name="a/b" value="`+"\xfc"+`"/>
		<param name="c/d" value="1"/><param name="c" value="2"/>
		<rosparam command="delete" param="old"/>
		<node pkg="arm" type="driver" name="$(anon n)" args="$(anon n)" cwd="node"/>
	</launch>`)
	if err != nil {
		t.Fatal(err)
	}
	n := got.Nodes[0]
	named := strings.HasPrefix(n.Name, "n_") && n.Command[1] == n.Name
	if fmt.Sprint(got.Params, got.Clear) != "map[/a/b:ü /c:2] [/old]" || !named || n.Dir != filepath.Dir(n.Command[0]) {
		t.Errorf("%+v", got)
	}
}
