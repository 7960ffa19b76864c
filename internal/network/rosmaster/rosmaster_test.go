package rosmaster_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/testing/mastertest"
)

func TestParameters(t *testing.T) {
	c, ctx := mastertest.Start(t).Client(), t.Context()
	want := map[string]any{
		"on":   true,
		"n":    int64(-3),
		"gain": 1e-7,
		"xml":  "<a b=\"é\">&\n",
		"list": []any{0.5, "x"},
		"raw":  []byte{0, 1},
		"a&b":  map[string]any{"c": true},
	}
	if err := c.SetParam(ctx, "/arm", want); err != nil {
		t.Fatal(err)
	}
	got, err := c.Param(ctx, "/arm")
	if diff := cmp.Diff(any(want), got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	for _, name := range []string{"/arm/n", "/arm/a&b/"} {
		for range 2 {
			if err := c.DeleteParam(ctx, name); err != nil {
				t.Error(err)
			}
		}
		if _, err := c.Param(ctx, name); !errors.Is(err, rosmaster.ErrNoParam) {
			t.Errorf("the deleted parameter %s gave %v", name, err)
		}
	}
	if err := c.DeleteParam(ctx, "/"); !rosmaster.Refused(err) {
		t.Errorf("deleting the root, which a master does not allow, gave %v", err)
	}
}

// peer returns a client of a server that answers every call with handle.
func peer(t *testing.T, handle http.HandlerFunc) rosmaster.Client {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return rosmaster.Client{URI: server.URL, Caller: "/test"}
}

func TestGoroslibsCallsKeepOurLimits(t *testing.T) {
	const start = "<methodResponse><params><param>"
	reply := func(code, value string) string {
		return start + "<value>\n <array><data><value><i4>" + code + "</i4></value><value>why</value>" +
			value + "</data></array></value></param></params></methodResponse>"
	}
	const fault = "<methodResponse><fault><value><struct>" +
		"<member><name>faultString</name><value>broken</value></member></struct></value></fault></methodResponse>"
	for _, c := range []struct {
		body, want string
		refused    bool
	}{
		{body: reply("1", "<value><array><data><value>TCPROS</value></data></array></value>"), want: "[TCPROS] <nil>"},
		{body: reply("0", "<value><i4>0</i4></value>"), want: "requestTopic was refused: why", refused: true},
		{body: reply("1", "<value><i4>0</i4></value>"), want: "cannot decode"},
		{body: reply("1", ""), want: "not that of a ROS master or node"},
		{body: fault, want: "requestTopic failed: broken"},
		{body: start + strings.Repeat("<value><array><data>", 99), want: "nested"},
		{body: start + "<value>" + strings.Repeat("x", 16<<20), want: "larger"},
	} {
		client := peer(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(len(c.body)))
			_, _ = io.WriteString(w, c.body)
		})
		offer, err := client.Slave(t.Context()).RequestTopic("/a", nil)
		got := fmt.Sprint(offer, rosmaster.Cause(err))
		if !strings.Contains(got, c.want) || strings.Contains(got, "Post") || rosmaster.Refused(err) != c.refused {
			t.Errorf("%.150s: got %s, want %q", c.body, got, c.want)
		}
	}
}

func TestGoroslibsCallsEndWithTheirContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	silent := peer(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
	})
	if _, err := silent.Master(ctx).LookupNode("/a"); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gave %v", err)
	}
}

func TestCheckURI(t *testing.T) {
	for uri, good := range map[string]bool{
		"http://robot:11311": true, "http://[::1]:11311/": true,
		"robot:11311": false, "http://robot": false, "http://:11311": false, "http://robot:99999": false, "": false,
	} {
		if err := rosmaster.CheckURI(uri); (err == nil) != good {
			t.Errorf("%q gave %v", uri, err)
		}
	}
}
