package wheels

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

const platform = runtime.GOOS + "/" + runtime.GOARCH

func (p Part) pin() (Pin, bool) {
	if pin, ok := p.Pins[platform]; ok {
		return pin, true
	}
	pin, ok := p.Pins["any"]
	return pin, ok
}

// download fetches the pinned wheel into dir with the user's pip, so that their index, proxy
// and certificates apply.
func (p Part) download(ctx context.Context, dir string, findPython func() (string, error)) (string, error) {
	pin, ok := p.pin()
	if !ok {
		return "", inputerr.Errorf("%s %s has no wheel for %s; give the path of your own build",
			p.Project, p.Version, platform)
	}
	advice := fmt.Sprintf("Without pip or a network, fetch %s elsewhere and give its path.", pin.File)
	interpreter, err := findPython()
	if err != nil {
		return "", fmt.Errorf("%w\n%s", err, advice)
	}
	args := []string{"-m", "pip", "download", "--quiet", "--no-input", "--disable-pip-version-check",
		"--no-deps", "--only-binary=:all:", "--dest", dir, p.Project + "==" + p.Version}
	pip := exec.CommandContext(ctx, interpreter, append(args, pin.tags()...)...)
	if out, err := pip.CombinedOutput(); ctx.Err() != nil {
		return "", ctx.Err()
	} else if err != nil {
		lines := strings.Split(strings.TrimSpace(string(out)), "\n")
		tail := strings.Join(lines[max(0, len(lines)-5):], "\n")
		return "", fmt.Errorf("%s -m pip download failed (%w):\n%s\n%s", interpreter, err, tail, advice)
	}
	wheel := filepath.Join(dir, pin.File)
	if regularFile(wheel) != nil {
		return "", fmt.Errorf("pip fetched another build than the pinned one\n%s", advice)
	}
	return wheel, nil
}

// tags asks pip for exactly this wheel, whichever Python runs it.
func (pin Pin) tags() []string {
	fields := strings.Split(strings.TrimSuffix(pin.File, ".whl"), "-")
	interpreter, platforms := fields[len(fields)-3], fields[len(fields)-1]
	version, specific := strings.CutPrefix(interpreter, "cp")
	if !specific {
		version = "311"
	}
	args := []string{"--implementation", "cp", "--python-version", version}
	for name := range strings.SplitSeq(platforms, ".") {
		args = append(args, "--platform", name)
	}
	return args
}
