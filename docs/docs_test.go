// Package docs tests the manual: its links, and the commands, flags and keys that it names.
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
	fenced      = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```")
	quoted      = regexp.MustCompile("`([^`]+)`")
	link        = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
	// ourPath matches a path from the top of the repository.
	ourPath = regexp.MustCompile(`(?:^|[\s"=]|\./)((?:\.ci|api|bench|bridges|cli|cmd|docker|docs|examples|internal|` +
		`launch|nodes|policies|sim)/[\w.-][\w./-]*)`)
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// pages lists the manual and the READMEs.
func pages(t *testing.T) []string {
	t.Helper()
	top, _ := filepath.Glob("*.md")
	below, _ := filepath.Glob("*/*.md")
	if len(top) == 0 || len(below) == 0 {
		t.Fatal("the manual has no pages")
	}
	return slices.Concat(top, below, []string{"../README.md", "../internal/README.md"})
}

func prose(text string) string { return fenced.ReplaceAllString(text, "") }

// spans lists what stands between backticks in the prose.
func spans(text string) (found []string) {
	for _, span := range quoted.FindAllStringSubmatch(prose(text), -1) {
		found = append(found, strings.ReplaceAll(span[1], "\n", " "))
	}
	return found
}

// blocks lists the fenced blocks of one language.
func blocks(text, language string) (found []string) {
	for _, block := range fenced.FindAllStringSubmatch(text, -1) {
		if block[1] == language {
			found = append(found, block[2])
		}
	}
	return found
}

func anchors(text string) (names []string) {
	for _, found := range heading.FindAllStringSubmatch(prose(text), -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(found[1]), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}

// target is where a link leads: a file, and perhaps a heading in it.
type target struct{ file, anchor string }

func links(t *testing.T, page string) (targets []target) {
	t.Helper()
	for _, found := range link.FindAllStringSubmatch(quoted.ReplaceAllString(prose(read(t, page)), ""), -1) {
		to := target{page, found[2]}
		if found[1] != "" {
			to.file = filepath.Join(filepath.Dir(page), found[1])
		}
		targets = append(targets, to)
	}
	return targets
}

func TestLinksLeadSomewhere(t *testing.T) {
	for _, page := range pages(t) {
		for _, to := range links(t, page) {
			if _, err := os.Stat(to.file); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if to.anchor != "" && !slices.Contains(anchors(read(t, to.file)), to.anchor) {
				t.Errorf("%s: %s has no heading #%s", page, to.file, to.anchor)
			}
		}
	}
}

func TestTheIndexListsEveryPage(t *testing.T) {
	listed := links(t, "README.md")
	for _, page := range pages(t) {
		if filepath.Base(page) != "README.md" && !slices.Contains(listed, target{file: page}) {
			t.Errorf("docs/README.md has no link to %s", page)
		}
	}
}

func TestPathsExist(t *testing.T) {
	for _, page := range pages(t) {
		text := read(t, page)
		for _, code := range slices.Concat(spans(text), blocks(text, "sh"), blocks(text, "toml")) {
			for _, found := range ourPath.FindAllStringSubmatch(code, -1) {
				if _, err := os.Stat("../" + strings.TrimSuffix(found[1], "...")); err != nil {
					t.Errorf("%s: %v", page, err)
				}
			}
		}
	}
}
