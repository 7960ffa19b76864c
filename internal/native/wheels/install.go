package wheels

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Options says where an install comes from.
type Options struct {
	// From lists wheel files, folders of wheels, or a shared library, to use in place of pip.
	// A library is used where it is, not copied.
	From []string
	// Python finds the interpreter whose pip downloads the rest.
	Python func() (string, error)
	// Force installs again what is already there.
	Force bool
	// Progress, if set, gets a line for each stage.
	Progress io.Writer
}

// Install installs the parts that are missing, damaged or given in From. Each part appears whole
// or not at all, and one that fails leaves its earlier install as it was.
func (b Bundle) Install(ctx context.Context, o Options) error {
	if o.Progress == nil {
		o.Progress = io.Discard
	}
	sources, err := b.assign(o.From)
	if err != nil {
		return err
	}
	for i, p := range b.Parts {
		path, err := p.installed()
		if err == nil && sources[i] == "" && !o.Force && p.check(path) == nil {
			fmt.Fprintf(o.Progress, "%s %s: already installed\n", p.Title, p.Version)
		} else if err := p.install(ctx, sources[i], o); err != nil {
			return fmt.Errorf("cannot install %s %s: %w", p.Title, p.Version, err)
		}
		if os.Getenv(p.Override) != "" {
			fmt.Fprintf(o.Progress, "note: %s is set, and takes the place of this install\n", p.Override)
		}
	}
	return nil
}

// assign returns, for each part, the user's file for it, or "".
func (b Bundle) assign(from []string) ([]string, error) {
	sources := make([]string, len(b.Parts))
	for _, given := range from {
		info, err := os.Stat(given)
		if err != nil {
			return nil, inputerr.Mark(err)
		}
		used := false
		for i, p := range b.Parts {
			if source := p.sourceIn(given, info); source != "" {
				sources[i], used = source, true
			}
		}
		if !used {
			return nil, inputerr.Errorf("%s is of no use to `stride setup %s`, which takes %s",
				given, b.Name, b.wanted())
		}
	}
	return sources, nil
}

func (b Bundle) wanted() string {
	var names []string
	for _, p := range b.Parts {
		names = append(names, p.wheelPrefix()+"*.whl")
		if p.Library {
			names = append(names, p.Main)
		}
	}
	return strings.Join(names, " or ")
}

func (p Part) wheelPrefix() string {
	return strings.ReplaceAll(p.Project, "-", "_") + "-" + p.Version + "-"
}

func isWheel(name string) bool { return strings.HasSuffix(name, ".whl") }

func (p Part) isOwnWheel(name string) bool {
	return isWheel(name) && strings.HasPrefix(name, p.wheelPrefix())
}

// sourceIn returns the part's wheel or library, if the given file is it or the given folder holds it.
func (p Part) sourceIn(given string, info fs.FileInfo) string {
	if info.Mode().IsRegular() && (p.isOwnWheel(info.Name()) || p.Library && !isWheel(given)) {
		return given
	}
	if !info.IsDir() {
		return ""
	}
	entries, _ := os.ReadDir(given) // a folder that cannot be read holds nothing of use
	pin, _ := p.pin()
	at := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return e.Name() == pin.File })
	if at < 0 {
		at = slices.IndexFunc(entries, func(e fs.DirEntry) bool { return p.isOwnWheel(e.Name()) })
	}
	if at < 0 {
		return ""
	}
	return filepath.Join(given, entries[at].Name())
}

func (p Part) install(ctx context.Context, source string, o Options) error {
	dir, err := p.dir()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return fmt.Errorf("%w; set STRIDE_CACHE to a folder that you can write to", err)
	}
	work, err := os.MkdirTemp(filepath.Dir(dir), ".setup-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	if source == "" {
		fmt.Fprintf(o.Progress, "%s %s: downloading %s with pip\n", p.Title, p.Version, p.Project)
		if source, err = p.download(ctx, work, o.Python); err != nil {
			return err
		}
	}
	staged := filepath.Join(work, "new")
	if err := p.stage(source, staged, o.Progress); err != nil {
		return err
	}
	if err := os.Rename(dir, filepath.Join(work, "old")); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// If the name is taken again, another setup has just installed the same part.
	if err := os.Rename(staged, dir); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	fmt.Fprintf(o.Progress, "%s %s: installed in %s\n", p.Title, p.Version, dir)
	return nil
}

// stage builds and tests a whole install in a new folder.
func (p Part) stage(source, dir string, progress io.Writer) error {
	err := os.Mkdir(dir, 0o755)
	if err != nil {
		return err
	}
	r := receipt{Source: filepath.Base(source)}
	if !isWheel(source) {
		r.Main, err = filepath.Abs(source)
	} else if err = p.verifyWheel(source, progress); err == nil {
		r, err = p.unpack(source, dir)
	}
	if err != nil {
		return err
	}
	if err := p.check(r.main(dir)); err != nil {
		return fmt.Errorf("%s does not work on this machine (%s): %w", r.Source, platform, err)
	}
	return r.write(dir)
}

// verifyWheel holds a pinned wheel to its checksum. Another build is the user's own choice.
func (p Part) verifyWheel(wheel string, progress io.Writer) error {
	own, _ := p.pin()
	for target, pin := range p.Pins {
		if pin.File != filepath.Base(wheel) {
			continue
		}
		if pin != own {
			return inputerr.Errorf("%s is for %s, and this machine is %s", wheel, target, platform)
		}
		sum, err := checksum(wheel)
		if err == nil && sum != pin.SHA256 {
			return inputerr.Errorf("%s is damaged or altered: its SHA-256 is %s, not %s", wheel, sum, pin.SHA256)
		}
		return err
	}
	fmt.Fprintf(progress, "note: %s is not a pinned build, so there is no checksum to hold it to\n", wheel)
	return nil
}
