package rosmaster_test

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/network/rosmaster"
	"github.com/stride-rl/stride/internal/testing/mastertest"
)

func TestParameters(t *testing.T) {
	c, ctx := mastertest.Start(t).Client(), t.Context()
	want := map[string]any{"on": true, "n": int64(-3), "gain": 1e-7, "xml": "<a b=\"é\">&\n", "list": []any{0.5, "x"}, "raw": []byte{0, 1}}
	if err := c.SetParam(ctx, "/arm", want); err != nil {
		t.Fatal(err)
	}
	got, err := c.Param(ctx, "/arm")
	if diff := cmp.Diff(any(want), got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	for range 2 {
		if err := c.DeleteParam(ctx, "/arm/n"); err != nil {
			t.Error(err)
		}
	}
	if _, err := c.Param(ctx, "/arm/n"); !errors.Is(err, rosmaster.ErrNoParam) {
		t.Errorf("a deleted parameter gave %v", err)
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
