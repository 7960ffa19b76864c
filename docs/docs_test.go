// Package docs tests the manual.
package docs

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	fenced      = regexp.MustCompile("(?ms)^```.*?^```")
	quoted      = regexp.MustCompile("`[^`\n]*`")
	link        = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	ourPath     = regexp.MustCompile("`((?:\\.ci|api|bench|bridges|cli|docker|examples|internal|launch|nodes|policies|sim)/[\\w./-]+)`")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func prose(t *testing.T, page string) string {
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	return fenced.ReplaceAllString(string(text), "")
}

func anchors(text string) (names []string) {
	for _, found := range heading.FindAllStringSubmatch(text, -1) {
		names = append(names, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(found[1]), ""), " ", "-"))
	}
	return names
}

func TestLinksAndPathsLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("*.md")
	tutorials, _ := filepath.Glob("*/*.md")
	for _, page := range slices.Concat(pages, tutorials, []string{"../README.md"}) {
		text := prose(t, page)
		for _, found := range link.FindAllStringSubmatch(quoted.ReplaceAllString(text, ""), -1) {
			target := page
			if found[1] != "" {
				target = filepath.Join(filepath.Dir(page), found[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if found[2] != "" && !slices.Contains(anchors(prose(t, target)), found[2]) {
				t.Errorf("%s: %s has no heading #%s", page, target, found[2])
			}
		}
		for _, found := range ourPath.FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat("../" + found[1]); err != nil && !strings.HasPrefix(found[1], "bench/out") {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
