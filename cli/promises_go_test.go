package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"
)

type listedPackage struct {
	ImportPath, Name, Export string
	GoFiles, IgnoredGoFiles  []string
}

var listings = map[string][]listedPackage{}

// listPackages compiles the packages of a pattern, and lists them with all that they import.
func listPackages(t *testing.T, pattern string) []listedPackage {
	packages := listings[pattern]
	if packages != nil {
		return packages
	}
	const fields = "-json=ImportPath,Name,Export,GoFiles,IgnoredGoFiles"
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-export", fields, pattern)
	list.Dir, list.Stderr = "..", os.Stderr
	out, err := list.Output()
	must(t, err)
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listedPackage
		must(t, decoder.Decode(&p))
		packages = append(packages, p)
	}
	listings[pattern] = packages
	return packages
}

func isPublic(importPath string) bool {
	dir, ours := strings.CutPrefix(importPath, module+"/")
	return ours && !slices.Contains(strings.Split(dir, "/"), "internal")
}

// goAPI lists every name that another module can import.
func goAPI(t *testing.T) (lines []string) {
	packages, exports := listPackages(t, "./..."), map[string]string{}
	for _, p := range packages {
		exports[p.ImportPath] = p.Export
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) }
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", open)
	for _, listed := range packages {
		if !isPublic(listed.ImportPath) || listed.Name == "main" || len(listed.GoFiles) == 0 {
			continue
		}
		p, err := compiled.Import(listed.ImportPath)
		must(t, err)
		for _, name := range p.Scope().Names() {
			if token.IsExported(name) {
				object := p.Scope().Lookup(name)
				oldNames := namesBeforeMove(object)
				for _, line := range describeObject(object) {
					line = oldNames.Replace(line)
					lines = append(lines, strings.TrimPrefix(p.Path(), module+"/")+"."+name+line)
				}
			}
		}
	}
	return lines
}

// namesBeforeMove is for the alias that a type leaves behind when it moves to another public package. It
// spells the types that moved with it by their own aliases, so that the promised lines read as before.
func namesBeforeMove(object types.Object) *strings.Replacer {
	_, isAlias := object.Type().(*types.Alias)
	moved, isNamed := types.Unalias(object.Type()).(*types.Named)
	if !isAlias || !isNamed || moved.Obj().Pkg() == nil || !isPublic(moved.Obj().Pkg().Path()) {
		return strings.NewReplacer()
	}
	var pairs []string
	from, to := object.Pkg().Scope(), moved.Obj().Pkg().Scope()
	for _, name := range to.Names() {
		old, isType := from.Lookup(name).(*types.TypeName)
		if now := to.Lookup(name).Type(); isType && types.Identical(old.Type(), now) {
			pairs = append(pairs, spellType(now), spellType(old.Type()))
		}
	}
	return strings.NewReplacer(pairs...)
}

func describeObject(object types.Object) []string {
	switch object := object.(type) {
	case *types.Const:
		if rest, found := strings.CutPrefix(object.Name(), "Default"); found && rest != "" {
			return []string{" const " + spellType(object.Type())} // a default may change
		}
		return []string{fmt.Sprintf(" const %s = %s", spellType(object.Type()), object.Val())}
	case *types.Var:
		return []string{" var " + spellType(object.Type())}
	case *types.TypeName:
		return describeType(types.Unalias(object.Type()))
	}
	return []string{" " + spellType(object.Type())}
}

// describeType gives a line to each field and method, as more may be added. An interface has one
// line in all, as a further method would break those who implement it.
func describeType(t types.Type) (lines []string) {
	head := " type"
	if named, ok := t.(*types.Named); ok {
		head += spellParameters(named.TypeParams())
	}
	switch underlying := t.Underlying().(type) {
	case *types.Interface:
		var methods []string
		for m := range underlying.Methods() {
			if m.Exported() {
				methods = append(methods, m.Name()+strings.TrimPrefix(spellType(m.Type()), "func"))
			}
		}
		return []string{head + " interface{" + strings.Join(methods, "; ") + "}"}
	case *types.Struct:
		lines = append(describeFields(underlying), head+" struct")
	default:
		lines = []string{head + " " + spellType(underlying)}
	}
	byValue := types.NewMethodSet(t)
	for m := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if !m.Obj().Exported() {
			continue
		}
		line := "." + m.Obj().Name() + " " + spellType(m.Type())
		if byValue.Lookup(nil, m.Obj().Name()) == nil {
			line += " on a pointer"
		}
		lines = append(lines, line)
	}
	return lines
}

// describeFields includes the names that fields have in files and messages.
func describeFields(s *types.Struct) (lines []string) {
	for i := range s.NumFields() {
		field := s.Field(i)
		if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() && !field.Exported() {
			lines = append(lines, describeFields(inner)...)
		}
		if !field.Exported() {
			continue
		}
		line := "." + field.Name() + " field " + spellType(field.Type())
		for _, format := range []string{"json", "toml"} {
			if name, _, _ := strings.Cut(reflect.StructTag(s.Tag(i)).Get(format), ","); name != "" {
				line += " " + format + ":" + name
			}
		}
		lines = append(lines, line)
	}
	return lines
}

// spellType leaves out the names of a function's parameters, which callers cannot depend on.
func spellType(t types.Type) string {
	signature, isFunc := t.(*types.Signature)
	if !isFunc {
		return types.TypeString(t, (*types.Package).Name)
	}
	list := func(tuple *types.Tuple) (spelt []string) {
		for v := range tuple.Variables() {
			spelt = append(spelt, spellType(v.Type()))
		}
		return spelt
	}
	in := list(signature.Params())
	if signature.Variadic() {
		in[len(in)-1] = "..." + strings.TrimPrefix(in[len(in)-1], "[]")
	}
	text := "func" + spellParameters(signature.TypeParams()) + "(" + strings.Join(in, ", ") + ")"
	if out := list(signature.Results()); len(out) > 0 {
		text += " (" + strings.Join(out, ", ") + ")"
	}
	return text
}

func spellParameters(parameters *types.TypeParamList) (text string) {
	for p := range parameters.TypeParams() {
		text += "[" + p.Obj().Name() + " " + spellType(p.Constraint()) + "]"
	}
	return text
}
