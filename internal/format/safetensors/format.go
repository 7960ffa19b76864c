package safetensors

import (
	"fmt"
	"strconv"
)

// CheckFormat refuses metadata whose "format" is not name, or whose "version" is past newest.
func CheckFormat(metadata map[string]string, name string, newest int) error {
	if format := metadata["format"]; format != name {
		return fmt.Errorf("it is a safetensors file, but its format is %q, not %q", format, name)
	}
	version, err := strconv.Atoi(metadata["version"])
	if err != nil || version < 1 {
		return fmt.Errorf("its format version %q is damaged", metadata["version"])
	}
	if version > newest {
		return fmt.Errorf("it has format version %d, and this Stride reads up to %d: upgrade Stride", version, newest)
	}
	return nil
}
