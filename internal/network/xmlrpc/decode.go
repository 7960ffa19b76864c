package xmlrpc

import (
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
)

var (
	errTooDeep  = fmt.Errorf("values are nested more than %d deep", maxDepth)
	errTooLarge = fmt.Errorf("it is larger than %d bytes", maxSize)
)

// document is a call or a reply.
type document struct {
	method string
	values []any
	fault  bool
}

type decoder struct{ *xml.Decoder }

// decodeBody refuses a body that declares too many bytes without reading it.
func decodeBody(body io.Reader, declared int64) (document, error) {
	if declared > maxSize {
		return document{}, errTooLarge
	}
	return decode(body)
}

func decode(r io.Reader) (doc document, err error) {
	limited := &io.LimitedReader{R: r, N: maxSize}
	d := decoder{xml.NewDecoder(limited)}
	root, _, err := d.next()
	if err == nil && root != "methodCall" && root != "methodResponse" {
		return doc, fmt.Errorf("it is not XML-RPC: it starts with <%.40s>", root)
	}
	for open := 1; err == nil && open > 0; {
		var tag string
		switch tag, _, err = d.next(); tag {
		case "":
			open--
		case "methodName":
			doc.method, err = d.text()
		case "value":
			var value any
			value, err = d.value(0)
			doc.values = append(doc.values, value)
		case "params", "param", "fault":
			doc.fault = doc.fault || tag == "fault"
			if open++; open > 3 {
				err = unexpected(tag)
			}
		default:
			err = unexpected(tag)
		}
	}
	if err != nil && limited.N == 0 {
		err = errTooLarge
	}
	return doc, err
}

func unexpected(tag string) error { return fmt.Errorf("<%.40s> is out of place", tag) }

// next reads up to the next tag, and returns its name, or "" for an end tag, and the text before it.
func (d decoder) next() (tag, text string, err error) {
	var before strings.Builder
	for {
		token, err := d.Token()
		switch token := token.(type) {
		case nil:
			return "", "", err
		case xml.CharData:
			before.Write(token)
		case xml.StartElement:
			return token.Name.Local, before.String(), nil
		case xml.EndElement:
			return "", before.String(), nil
		}
	}
}

// text reads the rest of an element that has no children.
func (d decoder) text() (string, error) {
	tag, text, err := d.next()
	if tag != "" {
		return "", unexpected(tag)
	}
	return text, err
}

// children calls read just inside each child of an element, all of which must have the given name.
func (d decoder) children(name string, read func() error) error {
	for {
		tag, _, err := d.next()
		if tag == "" {
			return err
		}
		if tag != name {
			return unexpected(tag)
		}
		if err := read(); err != nil {
			return err
		}
	}
}

// value reads the rest of a <value>.
func (d decoder) value(depth int) (value any, err error) {
	if depth > maxDepth {
		return nil, errTooDeep
	}
	tag, text, err := d.next()
	switch tag {
	case "":
		return text, err // a value with no type is a string
	case "array":
		value, err = d.array(depth)
	case "struct":
		value, err = d.members(depth)
	default:
		if text, err = d.text(); err == nil {
			value, err = scalar(tag, text)
		}
	}
	if err == nil {
		_, err = d.text()
	}
	return value, err
}

func (d decoder) array(depth int) ([]any, error) {
	items := []any{}
	err := d.children("data", func() error {
		return d.children("value", func() error {
			item, err := d.value(depth + 1)
			items = append(items, item)
			return err
		})
	})
	return items, err
}

func (d decoder) members(depth int) (map[string]any, error) {
	members := map[string]any{}
	err := d.children("member", func() error {
		if tag, _, err := d.next(); tag != "name" {
			return errors.Join(err, errors.New("a member has no name"))
		}
		name, err := d.text()
		if err != nil {
			return err
		}
		return d.children("value", func() (err error) {
			members[name], err = d.value(depth + 1)
			return err
		})
	})
	return members, err
}

func scalar(tag, text string) (any, error) {
	trimmed := strings.TrimSpace(text)
	switch tag {
	case "string":
		return text, nil
	case "i4", "i8", "int":
		return strconv.ParseInt(trimmed, 10, 64)
	case "boolean":
		return strconv.ParseBool(trimmed)
	case "double":
		return strconv.ParseFloat(trimmed, 64)
	case "base64":
		return base64.StdEncoding.DecodeString(trimmed)
	case "dateTime.iso8601":
		return time.Parse(timeLayout, trimmed)
	}
	return nil, unexpected(tag)
}
