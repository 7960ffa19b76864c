package roslaunch

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/config/textfile"
)

// tag is an XML element.
type tag struct {
	name     string
	where    string // file:line
	attrs    map[string]string
	text     strings.Builder
	children []*tag
	size     int // of the file, on its <launch> element
}

// placed is an error that has its file and line.
type placed struct{ error }

func (p placed) Unwrap() error { return p.error }

// locate puts the tag's place on an error that has none.
func (t *tag) locate(err error) error {
	if err == nil || errors.As(err, new(placed)) {
		return err
	}
	return placed{inputerr.Errorf("%s: <%s>: %w", t.where, t.name, err)}
}

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)`)

func readText(path string) ([]byte, error) {
	data, err := textfile.ReadBytes(path, maxSource)
	if err != nil {
		return nil, err
	}
	match := declaredEncoding.FindSubmatch(data)
	if match != nil && !bytes.HasPrefix(bytes.ToLower(match[1]), []byte("utf")) {
		encoding, err := htmlindex.Get(string(match[1]))
		if err == nil {
			data, err = encoding.NewDecoder().Bytes(data)
		}
		if err != nil {
			return nil, inputerr.Errorf("%s:1: cannot read the encoding %q; save the file as UTF-8", path, match[1])
		}
	}
	return textfile.Decode(path, data)
}

// readLaunch returns the <launch> element of a file.
func readLaunch(path string) (*tag, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	document, err := readTags(path, decoder)
	if err != nil {
		line, _ := decoder.InputPos()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			err = fmt.Errorf("the XML is not well formed: %s", syntax.Msg)
		}
		return nil, placed{inputerr.Errorf("%s:%d: %w", path, line, err)}
	}
	if len(document.children) != 1 || document.children[0].name != "launch" {
		return nil, inputerr.Errorf("%s: a ROS launch file must be one <launch> element", path)
	}
	document.children[0].size = len(text)
	return document.children[0], nil
}

// XML reads a line break in an attribute as a space, which encoding/xml leaves to us.
var attributeSpaces = strings.NewReplacer("\n", " ", "\t", " ")

func readTags(path string, decoder *xml.Decoder) (*tag, error) {
	for open, count := []*tag{{}}, 0; ; {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return open[0], nil
		}
		if err != nil {
			return nil, err
		}
		switch parent := open[len(open)-1]; token := token.(type) {
		case xml.StartElement:
			if count++; count > maxTags {
				return nil, errTooManyTags
			}
			t := &tag{name: token.Name.Local, where: fmt.Sprintf("%s:%d", path, line), attrs: map[string]string{}}
			for _, attr := range token.Attr {
				if _, repeated := t.attrs[attr.Name.Local]; repeated {
					return nil, fmt.Errorf("<%s> has the attribute %s twice", t.name, attr.Name.Local)
				}
				t.attrs[attr.Name.Local] = attributeSpaces.Replace(attr.Value)
			}
			if parent.children, open = append(parent.children, t), append(open, t); len(open) > maxDepth {
				return nil, fmt.Errorf("elements nest deeper than the limit of %d", maxDepth)
			}
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text.Write(token)
		}
	}
}
