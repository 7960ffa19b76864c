package python

import (
	"encoding/json"
	"testing"
)

func TestKeywords(t *testing.T) {
	got, err := Keywords(`g=1.5& fast = False&name=left arm&sizes=[1,2]&text="3"&`)
	if want := `{"fast":false,"g":1.5,"name":"left arm","sizes":[1,2],"text":"3"}`; string(got) != want {
		t.Errorf("%s, %v", got, err)
	}
}

func FuzzKeywords(f *testing.F) {
	for _, seed := range []string{"a=1&b=[", "=", "a=1&a=2", "\xff=\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, query string) {
		if got, err := Keywords(query); err == nil && !json.Valid(got) {
			t.Errorf("%q gave %s", query, got)
		}
	})
}
