package wheels

import (
	"archive/zip"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/native/python"
	"github.com/stride-rl/stride/internal/testing/testpeer"
)

const (
	wheelName   = "toy_lib-1.0-cp39-cp39-linux_toy.whl"
	foreignName = "toy_lib-1.0-cp39-cp39-plan9_386.whl"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// writeWheel makes a wheel that pip accepts, from names and contents in turn.
func writeWheel(t testing.TB, name string, files ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	out, err := os.Create(path)
	must(t, err)
	archive := zip.NewWriter(out)
	files = append(files,
		"toy_lib-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: toy-lib\nVersion: 1.0\n",
		"toy_lib-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
	for pair := range slices.Chunk(files, 2) {
		w, err := archive.Create(pair[0])
		must(t, err)
		_, err = w.Write([]byte(pair[1]))
		must(t, err)
	}
	must(t, errors.Join(archive.Close(), out.Close()))
	return path
}

// toy returns a bundle and its pinned wheel, and points the cache at an empty folder.
func toy(t *testing.T) (Bundle, string) {
	t.Setenv("STRIDE_CACHE", t.TempDir())
	wheel := writeWheel(t, wheelName, "toy/libtoy.so", "good", "toy/plugin/a.so", "a", "toy/unwanted.py", "",
		"toy/plugin/..", "up", "toy/plugin/../../../escape", "out", "/toy/plugin/absolute", "out")
	sum, err := checksum(wheel)
	must(t, err)
	return Bundle{Name: "toy", Parts: []Part{{
		Title: "Toy", Project: "toy-lib", Version: "1.0",
		Pins: map[string]Pin{platform: {wheelName, sum}, "plan9/386": {foreignName, sum}},
		Take: map[string]string{"toy/libtoy.*": ".", "toy/plugin/*": "plugin"},
		Main: "libtoy.*", Library: true, Override: "STRIDE_TOY_LIBRARY",
		Check: func(path string) error {
			if text, _ := os.ReadFile(path); string(text) != "good" {
				return errors.New("it does not load")
			}
			return nil
		},
	}}}, wheel
}

func wantInputError(t *testing.T, err error, want string) {
	t.Helper()
	if !inputerr.Is(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an input error with %q", err, want)
	}
}

// wantInstalled checks that the cache holds the toy wheel's files and nothing else.
func wantInstalled(t *testing.T, b Bundle) {
	t.Helper()
	must(t, b.Status()[0].Err)
	var files []string
	must(t, fs.WalkDir(os.DirFS(os.Getenv("STRIDE_CACHE")), ".", func(path string, _ fs.DirEntry, err error) error {
		files = append(files, strings.TrimPrefix(path, "toy-lib-1.0/"))
		return err
	}))
	if got := strings.Join(files, " "); got != ". toy-lib-1.0 libtoy.so plugin plugin/a.so receipt.json" {
		t.Errorf("the cache holds %s", got)
	}
}

func TestInstallThroughPip(t *testing.T) {
	testpeer.Python(t, "pip")
	b, wheel := toy(t)
	t.Setenv("PIP_NO_INDEX", "1")
	t.Setenv("PIP_FIND_LINKS", t.TempDir())
	err := b.Install(t.Context(), Options{Python: python.Find})
	if err == nil || !strings.Contains(err.Error(), "fetch "+wheelName+" elsewhere") {
		t.Errorf("with nothing to download: %v", err)
	}
	t.Setenv("PIP_FIND_LINKS", filepath.Dir(wheel))
	must(t, b.Install(t.Context(), Options{Python: python.Find}))
	wantInstalled(t, b)

	t.Setenv("STRIDE_PYTHON", "no-such-python")
	must(t, b.Install(t.Context(), Options{Python: python.Find}))
	wantInputError(t, b.Install(t.Context(), Options{Python: python.Find, Force: true}), "STRIDE_PYTHON")
}

func TestFailedInstallKeepsTheOldOne(t *testing.T) {
	b, wheel := toy(t)
	must(t, b.Install(t.Context(), Options{From: []string{filepath.Dir(wheel)}}))
	const unpinned = "toy_lib-1.0-py3-none-any.whl"
	cut := writeWheel(t, unpinned, "toy/libtoy.so", "good")
	must(t, os.Truncate(cut, 100))
	for want, source := range map[string]string{
		"its SHA-256 is":    writeWheel(t, wheelName, "toy/libtoy.so", "good"),
		"it does not load":  writeWheel(t, unpinned, "toy/libtoy.so", "bad"),
		"holds no libtoy.*": writeWheel(t, unpinned),
		"not a whole wheel": cut,
		"is for plan9/386":  writeWheel(t, foreignName),
		"is of no use":      writeWheel(t, "toy_lib-2.0-py3-none-any.whl", "toy/libtoy.so", "good"),
		"no such file":      filepath.Join(t.TempDir(), "absent.whl"),
	} {
		wantInputError(t, b.Install(t.Context(), Options{From: []string{source}}), want)
		wantInstalled(t, b)
	}
}

func TestUnpackLimits(t *testing.T) {
	b, _ := toy(t)
	for stated, want := range map[uint64]string{maxBytes + 1: "more than the limit", 2: "not a valid zip"} {
		out, err := os.Create(filepath.Join(t.TempDir(), "toy_lib-1.0-py3-none-any.whl"))
		must(t, err)
		archive := zip.NewWriter(out)
		header := &zip.FileHeader{Name: "toy/libtoy.so", CompressedSize64: 4, UncompressedSize64: stated}
		w, err := archive.CreateRaw(header)
		must(t, err)
		_, err = w.Write([]byte("good"))
		must(t, errors.Join(err, archive.Close(), out.Close()))
		wantInputError(t, b.Install(t.Context(), Options{From: []string{out.Name()}}), want)
	}
}

func TestMissingAndDamagedInstalls(t *testing.T) {
	b, wheel := toy(t)
	err := b.Status()[0].Err
	if wantInputError(t, err, "run `stride setup toy`"); !errors.Is(err, ErrNotInstalled) {
		t.Errorf("got %v", err)
	}
	for _, damage := range []struct{ file, text, want string }{
		{"plugin/a.so", "b", "a.so has changed"},
		{"libtoy.so", "", "libtoy.so has changed"},
		{receiptName, "{", receiptName},
		{receiptName, `{"version": 2}`, "format version 2"},
	} {
		must(t, b.Install(t.Context(), Options{From: []string{wheel}}))
		wantInstalled(t, b)
		damaged := filepath.Join(os.Getenv("STRIDE_CACHE"), "toy-lib-1.0", damage.file)
		must(t, os.WriteFile(damaged, []byte(damage.text), 0o644))
		wantInputError(t, b.Status()[0].Err, damage.want)
	}
}

func TestUsersOwnLibrary(t *testing.T) {
	b, _ := toy(t)
	library := filepath.Join(t.TempDir(), "mine.so")
	must(t, os.WriteFile(library, []byte("good"), 0o644))
	t.Setenv("STRIDE_TOY_LIBRARY", library)
	overridden := b.Status()[0]
	t.Setenv("STRIDE_TOY_LIBRARY", "")
	must(t, b.Install(t.Context(), Options{From: []string{library}}))
	if want := (Status{Title: "Toy 1.0", Path: library}); overridden != want || b.Status()[0] != want {
		t.Errorf("%+v and %+v", overridden, b.Status())
	}
	must(t, os.Remove(library))
	wantInputError(t, b.Status()[0].Err, library)
}

func TestInstallsMayRace(t *testing.T) {
	b, wheel := toy(t)
	var installs sync.WaitGroup
	for range 4 {
		installs.Go(func() {
			if err := b.Install(t.Context(), Options{From: []string{wheel}}); err != nil {
				t.Error(err)
			}
		})
	}
	installs.Wait()
	wantInstalled(t, b)
}

func TestGoldenReceipt(t *testing.T) {
	r, err := readReceipt("testdata")
	must(t, err)
	must(t, r.verify("testdata"))
	if r.main("testdata") != "testdata/model.txt" || len(r.Files) != 1 {
		t.Errorf("%+v", r)
	}
}
