package datasets

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func cleanCSV() string { return string(must(os.ReadFile("testdata/log.csv"))) }

func csvFileOf(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "log.csv")
	must(0, os.WriteFile(path, []byte(text), 0o644))
	return path
}

func TestCSVAsPeopleSaveIt(t *testing.T) {
	clean := cleanCSV()
	german := strings.NewReplacer(",", ";", ".", ",", "true", "WAHR", "false", "FALSCH").Replace(clean)
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		tabbed := strings.NewReplacer(",", "\t", "\n", "\r\n").Replace(clean)
		return must(unicode.UTF16(order, bom).NewEncoder().String(tabbed))
	}
	spaced := strings.ReplaceAll(clean, ",", " ")
	times := func(template string) string {
		return regexp.MustCompile(`(?m)^(\d),0\.(\d+)`).ReplaceAllString(clean, "$1,"+template)
	}
	addNotes := strings.NewReplacer(
		"truncated\n", "truncated,note\n",
		"true\n", "true,\"a, \"\"b\"\"\nc\"\n",
		"false\n", "false,5\" off\n",
	)
	for name, text := range map[string]string{
		"clean":               clean,
		"mark and CRLF":       "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                  strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16":              utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 with no mark": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"decimal commas":      "sep=;\n" + german,
		"quoted commas":       regexp.MustCompile(`(\d)\.(\d+)`).ReplaceAllString(clean, `"$1,$2"`),
		"title":               "Arm log, first try\nOperator,Rate,Gain\nscript,20,0.5\n,,,,\n\n" + clean,
		"empty rows":          strings.ReplaceAll(clean, "\n", ",,\n,,,\n\n"),
		"spaces":              strings.ReplaceAll(clean, ",", " , "),
		"notes":               addNotes.Replace(clean),
		"between spaces":      "A log of the left arm on its first try\n" + spaced,
		"aligned":             "# " + strings.NewReplacer(",", "  \t ", "\n", " \n   ").Replace(clean) + "# the end",
		"spaces and commas":   strings.NewReplacer(",", " ", ".", ",").Replace(clean),
		"quoted names":        regexp.MustCompile(`(obs_\w+)`).ReplaceAllString(spaced, `"$1"`),
		"units":               strings.Replace(clean, "\n", "\n-,[s],rad,rad,N m,,,\n", 1),
		"a cut row":           clean + "3,0.0,3",
		"a cut word":          clean + "3,0.0,3,0,0,1,false,fa",
		"a cut quote":         clean + `3,0.0,"3`,
		"elapsed times":       times("0:00:00.$2"),
		"dates":               times("2024-03-01T09:59:59.$2+01:00"),
		"milliseconds":        strings.Replace(times("0.${2}e3"), "time", "time (ms)", 1),
		"a flag that stays":   strings.Replace(clean, "3,false,false", "3,true,false", 1),
		"savetxt":             "# " + clean + "# the end",
		"named episodes":      regexp.MustCompile(`(?m)^(\d)`).ReplaceAllString(clean, "demo $1"),
		"a second numbering":  regexp.MustCompile(`(?m)^(\d)`).ReplaceAllString("trial,"+clean, "7,demo $1"),
		"no episode column":   regexp.MustCompile(`(?m)^\w+,`).ReplaceAllString(clean, ""),
		"joined files":        strings.Replace(clean, "\n2,", "\n"+clean[:strings.Index(clean, "\n")]+"\n2,", 1),
		"a row for the end":   strings.Replace(clean, "4,true,false\n", "4,false,false\n0,0.2,0,4,,,true,\n", 1),
	} {
		source, err := Open(t.Context(), csvFileOf(t, text), Options{})
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		const want = "4T 2t 4t 23 [observation.hip observation.knee] [action] [0] [0.3] 20 "
		if got := describe(t, source) + " " + describeSpec(source.Header()); got != want {
			t.Errorf("%s gave %q", name, got)
		}
	}
}

func TestCSVFields(t *testing.T) {
	for header, want := range map[string]string{
		"obs_10,obs_2,act0,act1": "[observation[0] observation[1]] [action[0] action[1]] [3 4] [7 8]",

		"obs.position.hip,obs.speed[0],Action_x,Action_y":        "[position.hip speed] [action.x action.y]",
		"obs.position.a_1,obs.q_1,action_joint_2,action_joint_1": "[position.a_1 q] [action.joint_2 action.joint_1]",

		"state_joint1,state_joint2,action,note": "[observation.joint1 observation.joint2] [action]",
	} {
		source := must(Open(t.Context(), csvFileOf(t, header+"\n1,2,3,4\n5,6,7,8\n0,0,0,0\n"), Options{}))
		if got := describeSpec(source.Header()); !strings.HasPrefix(got, want) {
			t.Errorf("%s gave %s", header, got)
		}
	}
}

func TestListsInCells(t *testing.T) {
	for _, list := range []string{
		`"[0, %d.0]"`, "[0. %d.]", "\"[0.\n %d.]\"", `"(0,%d)"`, `"[0,0; %d,0]"`,
		`"[np.float32(0.0), np.float32(%d.0)]"`, `"array([0., %d.], dtype=float32)"`, `"array('d', [0.0, %d.0])"`,
	} {
		text := "obs,action\n"
		for i := range 3 {
			text += fmt.Sprintf(list+",[0.%[1]d]\n", i)
		}
		source := must(Open(t.Context(), csvFileOf(t, text), Options{}))
		got := describe(t, source) + describeSpec(source.Header())
		if !strings.HasPrefix(got, "2t none[observation[0] observation[1]] [action]") {
			t.Errorf("%s gave %s", list, got)
		}
	}
}

func TestARowOfUnitsNamesTheUnits(t *testing.T) {
	const text = "t,obs.angle.a,obs.angle.b,obs.mixed.a,obs.mixed.b,action\nms,°,[deg],m,rad,N\n" +
		"0,1,2,3,4,5\n40,1,2,3,4,6\n"
	spec := must(Open(t.Context(), csvFileOf(t, text), Options{})).Header().Spec
	if spec.Rate != 25 || spec.Observation[0].Unit != "deg" || spec.Observation[1].Unit != "" {
		t.Errorf("got %+v", spec)
	}
}

func TestAFolderOfCSVFiles(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"run2.csv":  "e,x,u\n0,0,0\n0,1,0.1\n",
		"run10.csv": "u;e;x\n0;1;0\n0,1;1;1\n0,2;1;2\n",
	} {
		must(0, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	source := must(Open(t.Context(), dir, Options{Observation: []string{"e", "x"}, Action: []string{"u"}, Reward: "x"}))
	if got := describe(t, source); got != "1t 2t 4" {
		t.Errorf("got %q", got)
	}
}

func TestBadCSV(t *testing.T) {
	clean := cleanCSV()
	const ambiguous = "obs;action\n1,234;1\n2,500;2\n"
	for want, text := range map[string]string{
		`log.csv:3: "action" holds "fast"`:                  strings.Replace(clean, "0.1,2", "fast,2", 1),
		`log.csv:3: "obs_knee" is empty`:                    strings.Replace(clean, "0,1,0.1", "0,,0.1", 1),
		"log.csv:3: the row has 9 cells":                    strings.Replace(clean, "0.1,2", "0,1,2", 1),
		"log.csv:13: the row has 5 cells":                   clean[:len(clean)-15] + "\n",
		"log.csv:14: the rows of this episode":              clean + "0,0.2,0,4,0.4,5,false,false\n",
		"log.csv:3: the time is infinite":                   strings.Replace(clean, "0,0.05,", "0,inf,", 1),
		"log.csv:4: time goes backwards":                    strings.Replace(clean, "0,0.1,", "0,0.01,", 1),
		`log.csv:2: "1,234" could be 1234 or 1.234`:         ambiguous,
		"choose from x, y with --observation":               "x,y\n1,2\n",
		`two columns are named "obs"`:                       "obs,obs,action\n1,2,3\n",
		"the quote on line 3 is never closed":               strings.Replace(clean, "0.1,2", "\"0.1,2", 1),
		"not UTF-8":                                         "obs_\xb0,action\n1,2\n",
		"no row of column names":                            "1,2\n3,4\n",
		"give no transitions":                               "obs,action\n1,2\n",
		"a line is longer":                                  clean + strings.Repeat("9", 2<<20),
		"its lines are too long":                            strings.Repeat("a", 2<<20) + ",b\n1,2\n",
		"not a list of 2 numbers":                           "obs,action\n[1 2],1\n[1 ... 2],1\n",
		"is empty":                                          "",
		"git lfs pull":                                      "version https://git-lfs.github.com/spec/v1\n",
		`"0.5", which is not a number with a decimal comma`: "obs;action\n0,5;1\n0.5;2\n",
	} {
		wantInputError(t, readAll(t, csvFileOf(t, text), Options{}), want)
	}
	if err := readAll(t, csvFileOf(t, ambiguous), Options{Decimal: "comma"}); err != nil {
		t.Error(err)
	}
}

func TestAJointKeepsItsNameWithSpaces(t *testing.T) {
	source := must(Open(t.Context(), csvFileOf(t, "Obs Joint 2,Obs Joint 1,Action\n1,2,3\n4,5,6\n"), Options{}))
	if got := strings.Join(source.Header().Spec.Observation[0].Names, ","); got != "Joint 2,Joint 1" {
		t.Errorf("the names are %q", got)
	}
}

func TestAListThatNumPyShortenedIsRefused(t *testing.T) {
	path := csvFileOf(t, "t,obs,action\n0,[1. 2. ... 8. 9.],3\n1,[1. 2. ... 8. 9.],3\n")
	const want = `log.csv:2: "obs" holds "[1. 2. ... 8. 9.]", which is not a whole list`
	wantInputError(t, readAll(t, path, Options{}), want)
}
