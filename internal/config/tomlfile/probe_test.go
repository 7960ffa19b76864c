package tomlfile

import (
	"os"
	"strings"
	"testing"
)

func TestAParserThatHasChangedIsRefused(t *testing.T) {
	if err := parserError(); err != nil {
		t.Fatal(err)
	}
	for change, text := range map[string]string{
		"offsets": "\n" + probe,
		"nesting": strings.Replace(probe, "[2]", "2", 1),
	} {
		if checkParser(func(f *File, _ []byte) error { return f.index([]byte(text)) }) == nil {
			t.Errorf("a change of %s went unnoticed", change)
		}
	}
}

func TestTheAdvisedVersionIsOurs(t *testing.T) {
	mod, err := os.ReadFile("../../../go.mod")
	if err != nil || !strings.Contains(string(mod), "go-toml/v2 "+testedVersion) {
		t.Errorf("go.mod does not have go-toml %s (%v)", testedVersion, err)
	}
}
