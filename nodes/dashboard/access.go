package dashboard

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// tokenVariable holds a token that outlasts a launch. No launch file can, as run folders keep copies.
const tokenVariable = "STRIDE_DASHBOARD_TOKEN"

var tokenForm = regexp.MustCompile(`^[A-Za-z0-9._~+/=-]{16,256}$`)

func givenToken() (string, error) {
	token := strings.TrimSpace(os.Getenv(tokenVariable))
	if token != "" && !tokenForm.MatchString(token) {
		return "", inputerr.Errorf("$%s must be 16 to 256 letters, digits or ._~+/=-, "+
			"as `openssl rand -hex 16` prints", tokenVariable)
	}
	return token, nil
}

// access decides which requests reach the dashboard.
type access struct {
	address *net.TCPAddr
	names   []string // that a request may be for, beside IP addresses
	token   string   // empty if none is needed
	madeUp  bool     // the user does not know the token yet
}

func newAccess(address *net.TCPAddr, hosts []string) (access, error) {
	given, err := givenToken()
	a := access{address: address, names: append([]string{"localhost"}, hosts...), token: given}
	if given == "" && (!address.IP.IsLoopback() || len(hosts) > 0) {
		a.token, a.madeUp = rand.Text(), true
	}
	if own, err := os.Hostname(); err == nil && !address.IP.IsLoopback() {
		a.names = append(a.names, own, own+".local")
	}
	return a, err
}

// url is the address to show to the user.
func (a access) url() string {
	host := a.address.IP.String()
	if a.address.IP.IsUnspecified() {
		host = cmp.Or(outwardAddress(), "localhost")
	}
	address := "http://" + net.JoinHostPort(host, strconv.Itoa(a.address.Port)) + "/"
	if a.madeUp {
		address += "?token=" + a.token
	}
	return address
}

// outwardAddress is one that a phone on the same network may reach, or "".
func outwardAddress() string {
	own, _ := net.InterfaceAddrs()
	for _, address := range own {
		if network, ok := address.(*net.IPNet); ok && network.IP.To4() != nil && network.IP.IsGlobalUnicast() {
			return network.IP.String()
		}
	}
	return ""
}

// admit answers the request itself, and returns false, unless it may go on.
func (a access) admit(w http.ResponseWriter, r *http.Request) bool {
	switch {
	case !a.knows(r.Host):
		advice := fmt.Sprintf("This dashboard does not answer to %q. Add the name to its node's hosts key.", r.Host)
		http.Error(w, advice, http.StatusForbidden)
	case !sameOrigin(r):
		http.Error(w, "This dashboard takes requests from its own page only.", http.StatusForbidden)
	case a.token == "":
		return true
	case r.URL.Path == "/" && a.linksToken(r):
		// The cookie takes the token out of the address bar.
		http.SetCookie(w, &http.Cookie{
			Name:     a.cookieName(),
			Value:    a.token,
			Path:     "/",
			HttpOnly: true,
			SameSite: http.SameSiteLaxMode,
		})
		http.Redirect(w, r, "/", http.StatusSeeOther)
	case a.carriesToken(r) || r.URL.Path == "/style/base.css":
		return true
	default:
		askForToken(w, r)
	}
	return false
}

// knows keeps out a web site that has pointed its own name at this machine.
func (a access) knows(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	if ip, err := netip.ParseAddr(name); err == nil {
		return ip.IsLoopback() || !a.address.IP.IsLoopback()
	}
	return slices.ContainsFunc(a.names, func(known string) bool { return strings.EqualFold(known, name) })
}

// sameOrigin keeps out other pages in the operator's browser. Programs send neither header.
func sameOrigin(r *http.Request) bool {
	// An image or a link has no Origin. Its page cannot read the answer, but could keep playback busy.
	site := r.Header.Get("Sec-Fetch-Site")
	opensPage := r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Dest") == "document"
	if site != "" && site != "same-origin" && site != "none" && !opensPage {
		return false
	}
	origin := r.Header.Get("Origin")
	return origin == "" || strings.EqualFold(origin, "http://"+r.Host) || strings.EqualFold(origin, "https://"+r.Host)
}

// cookieName has the port in it, because browsers share cookies between a host's ports.
func (a access) cookieName() string { return "stride_token_" + strconv.Itoa(a.address.Port) }

func (a access) carriesToken(r *http.Request) bool {
	if cookie, err := r.Cookie(a.cookieName()); err == nil && a.matches(cookie.Value) {
		return true
	}
	bearer, found := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	return found && a.matches(bearer)
}

// linksToken also takes a token that was pasted into the link unescaped, where a + reads as a space.
func (a access) linksToken(r *http.Request) bool {
	token := r.URL.Query().Get("token")
	return a.matches(token) || a.matches(strings.ReplaceAll(token, " ", "+"))
}

func (a access) matches(token string) bool {
	return subtle.ConstantTimeCompare([]byte(strings.TrimSpace(token)), []byte(a.token)) == 1
}

func askForToken(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("WWW-Authenticate", "Bearer")
	if r.URL.Path != "/" {
		http.Error(w, "This dashboard needs its token.", http.StatusUnauthorized)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(http.StatusUnauthorized)
	problem := ""
	if r.URL.Query().Has("token") {
		problem = "That is not this launch's token."
	}
	_, _ = io.WriteString(w, strings.Replace(tokenPage, "<!-- problem -->", problem, 1))
}
