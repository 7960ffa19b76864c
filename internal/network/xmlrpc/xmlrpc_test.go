package xmlrpc

import (
	"bytes"
	"errors"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/testing/parsetest"
)

var everything = []any{
	true, false, int64(math.MinInt32), 0.1, 1e-300, math.Inf(-1), "", " <a href=\"é\">&\r\n", []byte{0, 255},
	time.Date(2024, 2, 29, 1, 2, 3, 0, time.UTC), []any{}, map[string]any{"a<": []any{map[string]any{}}},
}

func TestCallsAndFaults(t *testing.T) {
	server := httptest.NewServer(Server{Answer: func(method string, params []any) (any, error) {
		if method != "echo" {
			return nil, errors.New("no such\x00 method")
		}
		return params, nil
	}})
	defer server.Close()
	call := func(method string, params ...any) (any, error) {
		body, err := EncodeCall(method, params)
		if err != nil {
			return nil, err
		}
		return Post(t.Context(), server.URL, method, body)
	}
	got, err := call("echo", everything...)
	if diff := cmp.Diff(any(everything), got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if _, err := call("other"); err == nil || !strings.Contains(err.Error(), "no such? method") {
		t.Errorf("the fault came back as %v", err)
	}
	for _, value := range []any{nil, int64(1) << 31, "\x01", "\xff", float32(1)} {
		if _, err := call("echo", value); err == nil || !strings.Contains(err.Error(), "cannot carry") {
			t.Errorf("%#v gave %v", value, err)
		}
	}
}

func TestAWebPageCannotCall(t *testing.T) {
	call, _ := EncodeCall("shutdown", nil)
	request, reply := httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(call)), httptest.NewRecorder()
	request.Header.Set("Origin", "http://other.test")
	var refusal error
	Server{
		Answer:  func(method string, _ []any) (any, error) { t.Errorf("%s was called", method); return true, nil },
		Refused: func(err error) { refusal = err },
	}.ServeHTTP(reply, request)
	if refusal == nil || !strings.Contains(reply.Body.String(), "a web page") {
		t.Errorf("the refusal is %v, and the reply %s", refusal, reply.Body)
	}
}

func TestDecoding(t *testing.T) {
	const before, after = "<methodResponse><params><param>", "</param></params></methodResponse>"
	doc, err := decode(strings.NewReader(before + "<value> bare </value>" + after))
	if err != nil || doc.values[0] != " bare " {
		t.Errorf("an untyped value, as roscpp sends strings, gave %v, %v", doc, err)
	}
	for text, want := range map[string]string{
		"<html></html>": "not XML-RPC",
		before + "<value><i4>x</i4></value>" + after:        "invalid syntax",
		before + "<value><nil/></value>" + after:            "out of place",
		before + "<value><struct><member></member>":         "no name",
		before + "<value><i4>1</i4>":                        "EOF",
		before + strings.Repeat("<value><array><data>", 99): "nested",
		before + "<value>" + strings.Repeat("x", maxSize):   "larger",
	} {
		if testing.Short() && len(text) > maxSize {
			continue
		}
		if _, err := decode(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80s: got %v, want %q", text, err, want)
		}
	}
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	const start = "<methodCall><params><param>"
	for want, text := range map[string]string{
		"larger":  start + strings.Repeat("<value/>", maxSize/8),
		"nested":  start + strings.Repeat("<value><array><data>", 100_000),
		"&laugh;": `<!DOCTYPE a [<!ENTITY laugh "ha">]>` + start + "<value>&laugh;</value>",
	} {
		request := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(text))
		parsetest.Refuses(t, want, parsetest.MiB, func() (refusal error) {
			Server{Refused: func(err error) { refusal = err }}.ServeHTTP(httptest.NewRecorder(), request)
			return refusal
		})
	}
}

// FuzzDecode checks that whatever is accepted and can be sent again is then accepted too.
func FuzzDecode(f *testing.F) {
	whole, _ := EncodeCall("m", everything)
	parsetest.Seed(f, 100, whole)
	f.Add(encodeFault(errors.New("no")))
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, err := decode(bytes.NewReader(data))
		if err != nil {
			return
		}
		if again, err := EncodeCall("m", doc.values); err == nil {
			if second, err := decode(bytes.NewReader(again)); err != nil || len(second.values) != len(doc.values) {
				t.Errorf("%s: %v", again, err)
			}
		}
	})
}
