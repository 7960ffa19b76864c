package keydoc

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"reflect"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite comments.txt")

const root = "../../.."

func TestCommentsAreCurrent(t *testing.T) {
	want := "# Generated from the comments above fields by `go generate ./internal/config/keydoc`. DO NOT EDIT.\n"
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case name == "examples" || entry.Name() == "testdata" || entry.Name() == ".git" && entry.IsDir():
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path.Join(root, name), nil, parser.ParseComments)
		if err == nil {
			want += keyComments(path.Dir(name), file)
		}
		return err
	})
	if err == nil && *update {
		comments = want
		err = os.WriteFile("comments.txt", []byte(want), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	if comments != want {
		t.Error("comments.txt is out of date: run go generate ./internal/config/keydoc")
	}
}

// keyComments gives a line for each commented field that has a toml tag.
func keyComments(folder string, file *ast.File) (lines string) {
	for node := range ast.Preorder(file) {
		named, ok := node.(*ast.TypeSpec)
		if !ok {
			continue
		}
		structure, ok := named.Type.(*ast.StructType)
		if !ok {
			continue
		}
		for _, field := range structure.Fields.List {
			isKey := field.Tag != nil && strings.Contains(field.Tag.Value, "toml:")
			if field.Doc == nil || field.Names == nil || !isKey {
				continue
			}
			paragraph, _, _ := strings.Cut(field.Doc.Text(), "\n\n")
			doc := strings.Join(strings.Fields(paragraph), " ")
			lines += fmt.Sprintf("%s.%s.%s: %s\n", folder, named.Name, field.Names[0], doc)
		}
	}
	return lines
}

func TestATagOutranksAComment(t *testing.T) {
	type config struct {
		Rate  int
		Rated int
		Gain  int `doc:"from the tag"`
	}
	defer func(kept string) { comments = kept }(comments)
	comments = "#\ninternal/config/keydoc.config.Gain: hidden\ninternal/config/keydoc.config.Rated: from the comment\n"
	owner := reflect.TypeFor[config]()
	for i, want := range []string{"", "from the comment", "from the tag"} {
		if got := Of(owner, owner.Field(i)); got != want {
			t.Errorf("%s means %q, want %q", owner.Field(i).Name, got, want)
		}
	}
}
