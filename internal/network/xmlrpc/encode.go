// Package xmlrpc is the part of ROS 1's XML-RPC that goroslib lacks: values of any shape, escaped
// text, faults, and limits on what a peer may send.
//
// Values are decoded as bool, int64, float64, string, []byte, time.Time, []any and map[string]any.
// Those, int and []string can be encoded.
package xmlrpc

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// Limits on what a peer may send.
const (
	maxSize  = 16 << 20 // bytes in a call or a reply
	maxDepth = 64       // levels of arrays and structs
)

const (
	prologue   = `<?xml version="1.0"?>`
	timeLayout = "20060102T15:04:05"
)

// The parser of roscpp knows named entities only, so xml.EscapeText would garble quotes and newlines.
var escaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#13;")

// Escape makes text fit to stand in a call. goroslib writes strings as they are given.
func Escape(text string) string { return escaper.Replace(text) }

// EncodeCall returns the body of a request.
func EncodeCall(method string, params []any) ([]byte, error) {
	return encode("<methodCall><methodName>"+Escape(method)+"</methodName>", params, "</methodCall>")
}

// EncodeReply returns the body of a response.
func EncodeReply(result any) ([]byte, error) {
	return encode("<methodResponse>", []any{result}, "</methodResponse>")
}

func encodeFault(cause error) []byte {
	b := bytes.NewBufferString(prologue + "<methodResponse><fault>")
	text := strings.Map(func(r rune) rune {
		if notXML(r) {
			return '?'
		}
		return r
	}, cause.Error())
	_ = writeValue(b, map[string]any{"faultCode": 1, "faultString": text}, 0) // the text is clean
	b.WriteString("</fault></methodResponse>")
	return b.Bytes()
}

func encode(before string, params []any, after string) ([]byte, error) {
	b := bytes.NewBufferString(prologue + before + "<params>")
	for _, param := range params {
		b.WriteString("<param>")
		if err := writeValue(b, param, 0); err != nil {
			return nil, err
		}
		b.WriteString("</param>")
	}
	b.WriteString("</params>" + after)
	return b.Bytes(), nil
}

func writeValue(b *bytes.Buffer, value any, depth int) (err error) {
	if depth > maxDepth {
		return errTooDeep
	}
	b.WriteString("<value>")
	switch v := value.(type) {
	case bool:
		digit := 0
		if v {
			digit = 1
		}
		fmt.Fprintf(b, "<boolean>%d</boolean>", digit)
	case int:
		err = writeInt(b, int64(v))
	case int64:
		err = writeInt(b, v)
	case float64:
		fmt.Fprintf(b, "<double>%g</double>", v)
	case string:
		err = writeText(b, "string", v)
	case []byte:
		err = writeText(b, "base64", base64.StdEncoding.EncodeToString(v))
	case time.Time:
		err = writeText(b, "dateTime.iso8601", v.Format(timeLayout))
	case []string:
		err = writeArray(b, v, depth)
	case []any:
		err = writeArray(b, v, depth)
	case map[string]any:
		err = writeStruct(b, v, depth)
	default:
		err = fmt.Errorf("XML-RPC cannot carry a value of type %T", value)
	}
	b.WriteString("</value>")
	return err
}

func writeInt(b *bytes.Buffer, n int64) error {
	if n < math.MinInt32 || n > math.MaxInt32 {
		return fmt.Errorf("XML-RPC cannot carry %d, which needs more than 32 bits", n)
	}
	fmt.Fprintf(b, "<i4>%d</i4>", n)
	return nil
}

func notXML(r rune) bool {
	return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xFFFE || r == 0xFFFF
}

func writeText(b *bytes.Buffer, tag, text string) error {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, notXML) {
		return fmt.Errorf("XML-RPC cannot carry %.40q, which has control characters or is not UTF-8", text)
	}
	fmt.Fprintf(b, "<%s>%s</%[1]s>", tag, Escape(text))
	return nil
}

func writeArray[T any](b *bytes.Buffer, items []T, depth int) error {
	b.WriteString("<array><data>")
	for _, item := range items {
		if err := writeValue(b, item, depth+1); err != nil {
			return err
		}
	}
	b.WriteString("</data></array>")
	return nil
}

func writeStruct(b *bytes.Buffer, members map[string]any, depth int) error {
	b.WriteString("<struct>")
	for _, name := range slices.Sorted(maps.Keys(members)) {
		b.WriteString("<member>")
		if err := writeText(b, "name", name); err != nil {
			return err
		}
		if err := writeValue(b, members[name], depth+1); err != nil {
			return err
		}
		b.WriteString("</member>")
	}
	b.WriteString("</struct>")
	return nil
}
