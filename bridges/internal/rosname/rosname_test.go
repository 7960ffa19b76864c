package rosname

import "testing"

func TestResolve(t *testing.T) {
	for name, want := range map[string]string{
		"/a/b": "/a/b", "a/b": "/arm/a/b", "~a": "/arm/stride_x/a", "~/a": "/arm/stride_x/a",
		"": "", "/": "", "/a b": "", "/a//b": "", "../a": "", "/a/": "", "/1a": "",
	} {
		if got, err := Resolve("/arm", Node("x"), name); got != want || (err == nil) != (want != "") {
			t.Errorf("%q gave %q, %v; want %q", name, got, err, want)
		}
	}
}
