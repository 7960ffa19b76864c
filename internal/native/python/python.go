// Package python finds the user's Python interpreter, and runs embedded programs in it.
package python

import (
	"os"
	"os/exec"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Find returns the interpreter that STRIDE_PYTHON names, or else the first on PATH.
func Find() (string, error) {
	if chosen := os.Getenv("STRIDE_PYTHON"); chosen != "" {
		path, err := exec.LookPath(chosen)
		if err != nil {
			return "", inputerr.Errorf("STRIDE_PYTHON does not name a Python interpreter: %w", err)
		}
		return path, nil
	}
	for _, name := range []string{"python3", "python"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", inputerr.Errorf("there is no python3 on PATH; install Python, or set STRIDE_PYTHON to an interpreter")
}
