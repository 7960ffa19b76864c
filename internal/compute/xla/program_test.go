package xla

import (
	"strings"
	"testing"

	"github.com/gomlx/gomlx/backends"
)

func TestAPanicInAnOverlappedCallIsAnError(t *testing.T) {
	type broken struct{ backends.Executable } // every method panics
	p := &Program{executable: broken{}}
	if err := p.Execute(func() {}); err == nil || !strings.HasPrefix(err.Error(), "panic: ") {
		t.Errorf("got %v", err)
	}
}
