package roslaunch

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/config/suggest"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

// systemPrefix is where Debian and Ubuntu's own ROS packages are, with no variable to say so.
const systemPrefix = "/usr"

// packages finds ROS packages and their files, with no need of rospack.
type packages struct {
	prefixes []string          // catkin workspaces, which hold what has been built
	dirs     map[string]string // by name; nil until the first search
}

func newPackages() *packages {
	return &packages{prefixes: append(filepath.SplitList(os.Getenv("CMAKE_PREFIX_PATH")), systemPrefix)}
}

func (p *packages) find(name string) (string, error) {
	if p.dirs == nil {
		p.dirs = map[string]string{}
		seen := map[string]bool{}
		for _, root := range filepath.SplitList(os.Getenv("ROS_PACKAGE_PATH")) {
			if full, err := filepath.Abs(root); err == nil && root != "" {
				p.crawl(full, seen)
			}
		}
	}
	system := filepath.Join(systemPrefix, "share", name)
	switch {
	case p.dirs[name] != "":
		return p.dirs[name], nil
	case ondisk.Exists(filepath.Join(system, "package.xml")):
		return system, nil
	}
	hint := "; source the workspace's setup file"
	if nearest := suggest.Nearest(name, slices.Collect(maps.Keys(p.dirs))); nearest != "" {
		hint = fmt.Sprintf("; did you mean %q?", nearest)
	}
	return "", fmt.Errorf("there is no package %q on ROS_PACKAGE_PATH%s", name, hint)
}

// crawl records the packages at or below dir. The first of a name wins.
func (p *packages) crawl(dir string, seen map[string]bool) {
	target, err := filepath.EvalSymlinks(dir)
	if err != nil || seen[target] || ondisk.Exists(filepath.Join(dir, "CATKIN_IGNORE")) {
		return
	}
	seen[target] = true
	if name := packageName(dir); name != "" {
		p.dirs[name] = cmp.Or(p.dirs[name], dir)
		return
	}
	entries, _ := os.ReadDir(dir) // a file, or a folder that we may not read, holds no package
	for _, entry := range entries {
		if !entry.Type().IsRegular() && !strings.HasPrefix(entry.Name(), ".") {
			p.crawl(filepath.Join(dir, entry.Name()), seen)
		}
	}
}

func packageName(dir string) string {
	if ondisk.Exists(filepath.Join(dir, "manifest.xml")) {
		return filepath.Base(dir)
	}
	text, err := readText(filepath.Join(dir, "package.xml"))
	if err != nil {
		return ""
	}
	var manifest struct {
		Name string `xml:"name"`
	}
	_ = xml.Unmarshal(text, &manifest) // the folder's name is nearly always the same
	return cmp.Or(strings.TrimSpace(manifest.Name), filepath.Base(dir))
}

// resource resolves the path that follows $(find name), where name has been found. Programs and
// generated files are in a workspace's lib and share folders, not beside the package's source.
func (p *packages) resource(name, rest string) string {
	dir, _ := p.find(name)
	if strings.Trim(rest, "/") == "" {
		return dir + rest
	}
	rest = strings.TrimPrefix(rest, "/")
	for _, prefix := range p.prefixes {
		if built := filepath.Join(prefix, "lib", name, filepath.Base(rest)); runnable(built) {
			return built
		}
	}
	for _, prefix := range p.prefixes {
		if built := filepath.Join(prefix, "share", name, rest); !ondisk.Exists(dir+"/"+rest) && ondisk.Exists(built) {
			return built
		}
	}
	return dir + "/" + rest
}

// executable finds a node's program.
func (p *packages) executable(name, program string) (string, error) {
	dir, err := p.find(name)
	if err != nil {
		return "", err
	}
	var places []string
	for _, prefix := range p.prefixes {
		places = append(places, filepath.Join(prefix, "lib", name), filepath.Join(prefix, "libexec", name))
	}
	var result, notRunnable string
	for _, place := range append(places, dir) {
		_ = filepath.WalkDir(place+"/", func(path string, entry fs.DirEntry, _ error) error {
			switch {
			case result != "":
				return fs.SkipAll
			case entry == nil || entry.IsDir() && entry.Name() == ".git":
				return fs.SkipDir
			case entry.Name() == program && runnable(path):
				result = path
			case entry.Name() == program && !entry.IsDir():
				notRunnable = path
			}
			return nil
		})
	}
	switch {
	case result != "":
		return filepath.Abs(result)
	case notRunnable != "":
		return "", fmt.Errorf("%s is not executable; use chmod +x", notRunnable)
	}
	return "", fmt.Errorf("the package %s (%s) has no program %q; has it been built?", name, dir, program)
}

func runnable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir() && info.Mode()&0o111 != 0
}
