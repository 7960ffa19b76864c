package testpeer

import (
	"bytes"
	"flag"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

const isolatedVariable = "STRIDE_TEST_ISOLATED"

// Isolated reports whether this is the run of a test that Isolate has started.
func Isolated(t *testing.T) bool { return os.Getenv(isolatedVariable) == t.Name() }

// IsolateInParallel is Isolate for a test that mostly waits, and so may run beside others.
func IsolateInParallel(t *testing.T) bool {
	t.Helper()
	if !Isolated(t) { // in there it is alone, and may set variables
		t.Parallel()
	}
	return Isolate(t)
}

// Isolate runs the calling test again in a new network namespace that has only a loopback
// interface, with multicast routed to it. It returns true in there. Outside it returns false once
// that run has ended, and the test should then return.
func Isolate(t *testing.T) bool {
	t.Helper()
	ip := Program(t, "ip")
	if Isolated(t) {
		Output(t, ip, "link", "set", "lo", "up", "multicast", "on")
		Output(t, ip, "route", "add", "224.0.0.0/4", "dev", "lo")
		return true
	}
	unshare := []string{Program(t, "unshare"), "--net", "--map-root-user"}
	if out, err := exec.Command(unshare[0], append(unshare[1:], "true")...).CombinedOutput(); err != nil {
		Missing(t, "cannot make a network namespace: %s", out)
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	asked, depth := strings.Split(flag.Lookup("test.run").Value.String(), "/"), strings.Count(t.Name(), "/")+1
	if len(asked) > depth { // only some of its subtests are wanted
		pattern += "/" + strings.Join(asked[depth:], "/")
	}
	cmd := exec.CommandContext(t.Context(), unshare[0], append(unshare[1:], os.Args[0], "-test.v", "-test.run="+pattern,
		"-test.short="+flag.Lookup("test.short").Value.String(),
		"-test.timeout="+flag.Lookup("test.timeout").Value.String())...)
	cmd.Env = append(os.Environ(), isolatedVariable+"="+t.Name())
	out, err := cmd.CombinedOutput()
	switch {
	case err == nil && bytes.Contains(out, []byte("--- SKIP: "+t.Name()+" ")):
		t.Skipf("in its namespace:\n%s", out)
	case err != nil || !bytes.Contains(out, []byte("--- PASS: "+t.Name()+" ")):
		t.Errorf("in its namespace: %v\n%s", err, out)
	default:
		t.Logf("in its namespace:\n%s", out)
	}
	return false
}
