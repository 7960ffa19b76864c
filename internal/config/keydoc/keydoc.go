// Package keydoc says what a configuration key means, for `stride nodes`, `stride methods` and the manual.
//
// Within Stride that is the first paragraph of the comment above the key's field. A binary holds no comments,
// so `go generate ./internal/config/keydoc` collects them. A user's own field has a doc tag instead.
package keydoc

import (
	_ "embed"
	"reflect"
	"strings"
)

//go:generate go test . -run Current -update

const module = "github.com/stride-rl/stride/"

// comments has a line for each key: the package's folder, type and field, then a colon and the comment.
//
//go:embed comments.txt
var comments string

// Of returns the meaning of a field of the struct type owner, or "".
func Of(owner reflect.Type, field reflect.StructField) string {
	if doc, tagged := field.Tag.Lookup("doc"); tagged {
		return doc
	}
	folder, ours := strings.CutPrefix(owner.PkgPath(), module)
	if !ours {
		return ""
	}
	_, rest, _ := strings.Cut(comments, "\n"+folder+"."+owner.Name()+"."+field.Name+": ")
	doc, _, _ := strings.Cut(rest, "\n")
	return doc
}
