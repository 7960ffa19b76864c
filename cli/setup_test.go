package cli

import (
	"strings"
	"testing"
)

func TestPinsMatchTheirParts(t *testing.T) {
	for _, bundle := range bundles {
		for _, part := range bundle.Parts {
			prefix := strings.ReplaceAll(part.Project, "-", "_") + "-" + part.Version + "-"
			for _, pin := range part.Pins {
				isWheel := strings.HasPrefix(pin.File, prefix) && strings.HasSuffix(pin.File, ".whl")
				if !isWheel || len(pin.SHA256) != 64 {
					t.Errorf("%s %s has the pin %+v", part.Project, part.Version, pin)
				}
			}
		}
	}
}
