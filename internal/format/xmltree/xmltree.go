// Package xmltree reads the XML of robot models into elements that know their place in the file.
package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/compute/finite"
	"github.com/stride-rl/stride/internal/config/inputerr"
)

// The most bytes in a file, levels of its elements, and elements.
const (
	MaxSize     = 16 << 20
	MaxDepth    = 256
	MaxElements = 200_000
)

// Element is an XML element without its text.
type Element struct {
	Name     string // with its prefix, as in "xacro:include"
	Children []*Element
	File     string
	line     int
	attrs    []xml.Attr
}

// Parse returns the root element of a file's text, which is UTF-8 whatever its declaration says.
func Parse(file string, text []byte) (*Element, error) {
	decoder := xml.NewDecoder(bytes.NewReader(withoutComments(text)))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	root, err := read(file, decoder)
	if err != nil {
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			err = fmt.Errorf("the XML is not well formed: %s", syntax.Msg)
		}
		line, _ := decoder.InputPos()
		return nil, inputerr.Errorf("%s:%d: %w", file, line, err)
	}
	return root, nil
}

// withoutComments keeps only the line breaks of comments. The readers of ROS and MuJoCo allow "--"
// in one, and package xml does not.
func withoutComments(text []byte) []byte {
	var kept []byte
	for {
		before, after, _ := bytes.Cut(text, []byte("<!--"))
		comment, rest, closed := bytes.Cut(after, []byte("-->"))
		switch {
		case !closed && kept == nil:
			return text
		case !closed:
			return append(kept, text...)
		}
		kept, text = append(kept, before...), rest
		for range bytes.Count(comment, []byte("\n")) {
			kept = append(kept, '\n')
		}
	}
}

func read(file string, decoder *xml.Decoder) (*Element, error) {
	for open, count := []*Element{{}}, 0; ; {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("there is no XML element")
		}
		if err != nil {
			return nil, err
		}
		switch parent := open[len(open)-1]; token := token.(type) {
		case xml.StartElement:
			if count++; count > MaxElements {
				return nil, fmt.Errorf("there are more elements than the limit of %d", MaxElements)
			}
			if len(open) > MaxDepth {
				return nil, fmt.Errorf("elements nest deeper than the limit of %d", MaxDepth)
			}
			e := &Element{Name: token.Name.Local, File: file, line: line, attrs: token.Attr}
			if strings.Contains(token.Name.Space, "xacro") {
				e.Name = "xacro:" + e.Name
			}
			parent.Children, open = append(parent.Children, e), append(open, e)
		case xml.EndElement:
			if open = open[:len(open)-1]; len(open) == 1 {
				return parent, nil
			}
		}
	}
}

// Child returns the first child with a name, or else an empty element at this one's place.
func (e *Element) Child(name string) *Element {
	for _, child := range e.Children {
		if child.Name == name {
			return child
		}
	}
	return &Element{Name: name, File: e.File, line: e.line}
}

// Attr returns an attribute without the spaces around it, or "".
func (e *Element) Attr(name string) string {
	for _, attr := range e.attrs {
		if attr.Name.Local == name {
			return strings.TrimSpace(attr.Value)
		}
	}
	return ""
}

// Numbers fills into with the finite numbers of an attribute. It leaves it alone if there is none.
func (e *Element) Numbers(name string, into []float64) error {
	text, count := e.Attr(name), 0
	for word := range strings.FieldsSeq(text) {
		value, err := strconv.ParseFloat(word, 64)
		switch {
		case strings.Contains(word, "$"):
			return e.Errorf("%s is %.80q, which is not a number; turn a xacro file into a URDF first", name, text)
		case err != nil || !finite.Is(value):
			return e.Errorf("%s has %.80q, which is not a finite number", name, word)
		case count < len(into):
			into[count] = value
		}
		count++
	}
	if count != 0 && count != len(into) {
		return e.Errorf("%s has %d numbers, and needs %d", name, count, len(into))
	}
	return nil
}

// Errorf returns an error of bad input that names the element and its place.
func (e *Element) Errorf(format string, args ...any) error {
	return inputerr.Errorf("%s:%d: <%s>: %w", e.File, e.line, e.Name, fmt.Errorf(format, args...))
}
