package dashboard_test

import (
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/dashboard"
)

var routes = []string{
	"GET /", "GET /script/main.js", "GET /metrics", "GET /api/graph", "GET /api/socket", "POST /api/estop",
}

func (r *rig) wantRefused(status int, headers ...string) {
	r.t.Helper()
	for _, route := range routes {
		if got := r.fetch(route, headers...).status; got != status {
			r.t.Errorf("%s with %q: status %d, want %d", route, headers, got, status)
		}
	}
}

func (r *rig) wantAdmitted(headers ...string) {
	r.t.Helper()
	if got := r.fetch("GET /api/graph", headers...); got.status != http.StatusOK {
		r.t.Errorf("with %q: %d %s", headers, got.status, got.body)
	}
}

func TestOnlyItsOwnPageReachesItOnLoopback(t *testing.T) {
	if host, _, _ := net.SplitHostPort(dashboard.DefaultConfig().Listen); !net.ParseIP(host).IsLoopback() {
		t.Errorf("by default it listens on %s", host)
	}
	var robot fakeRobot
	r := launch(t, config(), realTime, robot.entry())
	r.wantAdmitted()
	r.wantAdmitted("Origin", r.url)
	r.wantAdmitted("Host", "localhost:9000", "Origin", "http://localhost:9000") // an SSH tunnel
	r.wantAdmitted("Host", "[::1]:9000")
	for _, origin := range []string{"http://other.test", "null", "http://127.0.0.1:1", r.url + ".other.test"} {
		r.wantRefused(http.StatusForbidden, "Origin", origin)
	}
	for _, host := range []string{"other.test", "localhost.other.test", "127.0.0.1.other.test:80", "192.0.2.1"} {
		r.wantRefused(http.StatusForbidden, "Host", host, "Origin", "http://"+host)
	}
	if pressed := robot.estops.All(); len(pressed) > 0 {
		t.Errorf("a refused request pressed the stop: %v", pressed)
	}
	policy := r.fetch("GET /").header.Get("Content-Security-Policy")
	if !strings.Contains(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the content policy is %q", policy)
	}
}

// A browser sends no Origin for another page's image, script or link.
func TestAnotherSiteCanOnlyLinkToThePage(t *testing.T) {
	r := launch(t, config(), realTime)
	r.wantAdmitted("Sec-Fetch-Site", "same-origin")
	r.wantAdmitted("Sec-Fetch-Site", "none") // typed into the address bar
	for _, site := range []string{"cross-site", "same-site"} {
		r.wantRefused(http.StatusForbidden, "Sec-Fetch-Site", site, "Sec-Fetch-Dest", "image")
		r.wantRefused(http.StatusForbidden, "Sec-Fetch-Site", site, "Sec-Fetch-Dest", "iframe")
		for route, want := range map[string]int{
			"GET /":                      http.StatusOK,
			"GET /api/episode?episode=0": http.StatusForbidden,
		} {
			if got := r.fetch(route, "Sec-Fetch-Site", site, "Sec-Fetch-Dest", "document").status; got != want {
				t.Errorf("a %s link to %s: status %d, want %d", site, route, got, want)
			}
		}
	}
}

func TestATokenWorksInALinkEscapedOrNot(t *testing.T) {
	const token = "+0123456+89abc/ef+=="
	t.Setenv("STRIDE_DASHBOARD_TOKEN", token)
	r := launch(t, config(), realTime)
	for _, written := range []string{token, url.QueryEscape(token), url.QueryEscape(token + " ")} {
		cookie, err := http.ParseSetCookie(r.fetch("GET /?token=" + written).header.Get("Set-Cookie"))
		if err != nil {
			t.Fatalf("?token=%s sets no cookie", written)
		}
		r.wantAdmitted("Cookie", cookie.Name+"="+cookie.Value)
	}
	if got := r.fetch("GET /?token=" + token[1:]).status; got != http.StatusUnauthorized {
		t.Errorf("without its first character, the token got status %d", got)
	}
}

func TestAnyOtherAddressNeedsTheToken(t *testing.T) {
	if !testpeer.Isolate(t) {
		return
	}
	testpeer.Output(t, "ip", "address", "add", "192.0.2.1/32", "dev", "lo")
	open := config()
	open.Listen = "0.0.0.0:0"
	r := launch(t, open, realTime)
	token := regexp.MustCompile(`http://192\.0\.2\.1:\d+/\?token=(\w{26})`).FindStringSubmatch(r.log.String())
	if token == nil {
		t.Fatalf("the log has no address with a token:\n%s", &r.log)
	}
	r.wantRefused(http.StatusUnauthorized)
	r.wantRefused(http.StatusUnauthorized, "Host", "localhost")
	r.wantRefused(http.StatusUnauthorized, "Authorization", "Bearer "+token[1][1:])
	r.wantAdmitted("Authorization", "Bearer "+token[1])
	r.wantRefused(http.StatusForbidden, "Authorization", "Bearer "+token[1], "Origin", "http://other.test")
	r.wantRefused(http.StatusForbidden, "Authorization", "Bearer "+token[1], "Host", "other.test")

	wrong := r.fetch("GET /?token=guess")
	if wrong.status != http.StatusUnauthorized || !strings.Contains(wrong.body, "not this launch's token") {
		t.Errorf("a wrong token got %d %s", wrong.status, wrong.body)
	}
	cookie := must(http.ParseSetCookie(r.fetch("GET /?token=" + token[1]).header.Get("Set-Cookie")))
	r.wantAdmitted("Cookie", cookie.Name+"="+cookie.Value)
	r.wantRefused(http.StatusUnauthorized, "Cookie", cookie.Name+"=")
}

func TestAProxysNameNeedsAToken(t *testing.T) {
	proxied := config()
	proxied.Hosts = []string{"robot.test"}
	launch(t, proxied, realTime).wantRefused(http.StatusUnauthorized, "Host", "robot.test")

	const token = "0123456789abcdef"
	t.Setenv("STRIDE_DASHBOARD_TOKEN", token+"\n")
	r := launch(t, proxied, realTime)
	r.wantAdmitted("Host", "robot.test", "Origin", "https://robot.test", "Authorization", "Bearer "+token)
	if strings.Contains(r.log.String(), token) {
		t.Error("the user's own token is in the log")
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	add := func(change func(*dashboard.Config)) error {
		c := config()
		change(&c)
		return nodes.NewGraph(realTime).Add(nodes.Entry{Type: dashboard.Type, Config: c})
	}
	WantError(t, add(func(c *dashboard.Config) { c.Listen = "8484" }), "a host and a port", `"8484"`)
	WantError(t, add(func(c *dashboard.Config) { c.Listen = "localhost:70000" }), "a host and a port")
	WantError(t, add(func(c *dashboard.Config) { c.Hosts = []string{"https://robot.test"} }), "plain names")
	WantError(t, add(func(c *dashboard.Config) { c.MaxLag = 0 }), "max_lag must be at least")

	taken := config()
	taken.Listen = strings.TrimPrefix(launch(t, config(), realTime).url, "http://")
	graph := Build(t, realTime, nodes.Entry{Type: dashboard.Type, Config: taken})
	WantError(t, graph.Run(t.Context()), taken.Listen, "in use", "--listen")

	t.Setenv("STRIDE_DASHBOARD_TOKEN", "short")
	WantError(t, add(func(*dashboard.Config) {}), "STRIDE_DASHBOARD_TOKEN must be 16")
}
