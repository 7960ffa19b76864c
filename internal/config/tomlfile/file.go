// Package tomlfile reads TOML strictly into structs, with errors that give the file, the line and
// the cause in a user's words. Every error about a file is marked as bad input.
//
// Fields are named by their toml tags, and embedded structs are flattened. A field keeps its value
// unless the file sets it, so fill in defaults first. Two tag options exist: "omitempty" leaves a
// zero field out of Values, and "remain" makes a map[string]any collect the keys of no other field.
// Other tags bound a field's value: see Violations.
//
// A key path joins names and list positions with dots: "joint.2.name".
package tomlfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
)

// MaxSize is the most bytes in a file.
const MaxSize = 1 << 20

// File is a parsed document that remembers where each key stood.
type File struct {
	Path   string
	Values map[string]any
	lines  map[string]int
}

// Open parses the file at path.
func Open(path string) (*File, error) {
	text, err := textfile.Read(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse parses a document. Errors call it by the given path.
func Parse(path string, data []byte) (*File, error) {
	if len(data) > MaxSize {
		return nil, inputerr.Errorf("%s: the file is larger than the limit of %d bytes", path, MaxSize)
	}
	text, err := textfile.Decode(path, data)
	if err != nil {
		return nil, err
	}
	if err := parserError(); err != nil {
		return nil, err
	}
	file := &File{Path: path, Values: map[string]any{}}
	if err := file.index(text); err != nil {
		return nil, err
	}
	if err := toml.Unmarshal(text, &file.Values); err != nil {
		return nil, syntaxError(path, text, err)
	}
	return file, nil
}

// Decode is Apply on the whole file and then Check, with a file and line on each error.
func (f *File) Decode(into any) error {
	if err := Apply(f.Values, into); err != nil {
		return f.Locate("", err)
	}
	return f.Locate("", Check(into))
}

// CheckVersion refuses a file whose "version" key is newer than the reader knows. Call it before
// Decode, which would complain of the newer keys instead. A file without the key is of version 1.
func (f *File) CheckVersion(newest int) error {
	value, found := f.Values["version"]
	version, err := strconv.Atoi(fmt.Sprint(value))
	switch {
	case found && (err != nil || version < 1):
		return f.Errorf("version", "version must be a whole number from 1, not %s", describe(value))
	case version > newest:
		return f.Errorf("version", "the file is of version %d, and this Stride reads up to version %d; upgrade Stride",
			version, newest)
	}
	return nil
}

// Line returns the line of a key path. For a key that the file lacks, it gives that of the table
// around it, or else 0.
func (f *File) Line(key string) int {
	for key != "" && f.lines[key] == 0 {
		key = key[:max(0, strings.LastIndexByte(key, '.'))]
	}
	return f.lines[key]
}

// Where returns "file:line" for a key path, or the file alone if Line is 0.
func (f *File) Where(key string) string {
	if line := f.Line(key); line > 0 {
		return fmt.Sprintf("%s:%d", f.Path, line)
	}
	return f.Path
}

// Errorf returns an error that starts with the file and line of a key path.
func (f *File) Errorf(key, format string, args ...any) error {
	return inputerr.Errorf("%s: %w", f.Where(key), fmt.Errorf(format, args...))
}

// Locate puts a file and line on an error about the table at a key path. Each KeyError in it, as
// from Apply, gets the line of its own key. It returns nil for nil.
func (f *File) Locate(table string, err error) error {
	if err == nil {
		return nil
	}
	//nolint:errorlint // only a bare join has no words of its own
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var located []error
		for _, each := range joined.Unwrap() {
			located = append(located, f.Locate(table, each))
		}
		return errors.Join(located...)
	}
	return f.Errorf(join(table, KeyOf(err)), "%w", err)
}

// KeyOf returns the key path that an error is about, through nested KeyErrors, or "".
func KeyOf(err error) string {
	if keyErr, ok := errors.AsType[*KeyError](err); ok {
		return join(keyErr.Key, KeyOf(keyErr.Err))
	}
	return ""
}

// KeyError is an error about one key. Its text names the key already.
type KeyError struct {
	Key string // the path from the table that was decoded
	Err error
}

func (e *KeyError) Error() string { return e.Err.Error() }
func (e *KeyError) Unwrap() error { return e.Err }

// KeyErrorf returns a KeyError marked as bad input, for checks that run without the File at hand.
func KeyErrorf(key, format string, args ...any) error {
	return &KeyError{key, inputerr.Errorf(format, args...)}
}

func join(table, key string) string {
	if table == "" || key == "" {
		return table + key
	}
	return table + "." + key
}
