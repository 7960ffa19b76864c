package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/stride-rl/stride/internal/testing/mjtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

func TestLayoutMatchesHeaders(t *testing.T) {
	testpeer.Program(t, "cc")
	want, err := generate(filepath.Join(mjtest.Dir(t), "include"))
	if err != nil {
		t.Fatal(err)
	}
	got, err := os.ReadFile("../layout.go")
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(want), string(got)); diff != "" {
		t.Errorf("layout.go is not what the headers give (-headers +file):\n%s", diff)
	}
}
