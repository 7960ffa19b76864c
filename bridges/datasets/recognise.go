package datasets

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stride-rl/stride/bridges/datasets/internal/rosbag"
	"github.com/stride-rl/stride/internal/native/hdf5"
	"github.com/stride-rl/stride/internal/replay/replaylog"
	"github.com/stride-rl/stride/internal/system/ondisk"
)

const formats = "replay, LeRobot, D4RL, Minari, robomimic, OGBench, .npz, CSV or a ROS bag"

func recognise(ctx context.Context, path string, o Options) (Source, error) {
	info, err := os.Stat(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %s: %w", path, pathErr.Err)
	} else if err != nil {
		return nil, err
	}
	var t *table
	var bags [][]string
	folder, replayErr := replaylog.Open(path)
	notReplay := errors.Is(replayErr, replaylog.ErrEmpty) || errors.Is(replayErr, replaylog.ErrForeign)
	switch {
	case replayErr == nil && o.forTables():
		return nil, fmt.Errorf("%s is already replay, so only --reward, --success, --episodes, --rename, "+
			"--where, --convert, --rate and the cameras' flags apply to it", path)
	case replayErr == nil:
		oddities, err := folder.Oddities()
		for _, oddity := range oddities {
			o.Log.Warn(oddity)
		}
		if err == nil && o.forCameras() {
			return reframe(path, folder, o)
		}
		return folder, err
	case !notReplay && (info.IsDir() || filepath.Ext(path) == ".mcap"):
		return nil, replayErr
	case info.IsDir():
		t, bags, err = recogniseFolder(ctx, path, o)
	default:
		t, bags, err = recogniseFile(path, o)
	}
	switch {
	case err != nil:
		return nil, err
	case bags != nil:
		return openBags(ctx, path, bags, o)
	}
	return openTable(ctx, path, t, o)
}

// recogniseFolder returns a table, or the files of each recording of a bag.
func recogniseFolder(ctx context.Context, dir string, o Options) (*table, [][]string, error) {
	if ondisk.Exists(filepath.Join(dir, "meta", "info.json")) {
		t, err := openLeRobot(ctx, dir, o)
		return t, nil, err
	}
	for _, data := range []string{dir, filepath.Join(dir, "data")} {
		if file := filepath.Join(data, "main_data.hdf5"); ondisk.Exists(file) {
			return recogniseFile(file, o)
		} else if ondisk.Exists(filepath.Join(data, "metadata.json")) && ondisk.Exists(filepath.Join(data, "0")) {
			const format = "%s is Minari data stored as Arrow or Parquet; only its HDF5 storage can be read"
			return nil, nil, fmt.Errorf(format, dir)
		}
	}
	bags := filesIn(dir, bagExtensions...)
	for _, file := range bags {
		if _, _, err := recogniseFile(file, o); err != nil {
			return nil, nil, err
		}
	}
	inner := bagFolders(dir)
	archives, hdf5s, sheets := tablesIn(dir)
	if len(bags)+len(inner)+len(archives)+len(hdf5s)+len(sheets) == 0 {
		archives, hdf5s, sheets = lessUsualTables(dir)
	}
	switch {
	case len(bags) > 0 && ondisk.Exists(filepath.Join(dir, "metadata.yaml")):
		return nil, [][]string{bags}, nil
	case len(bags) > 0 || len(inner) > 0 && len(archives)+len(hdf5s)+len(sheets) == 0:
		return nil, append(slices.Collect(slices.Chunk(bags, 1)), inner...), nil
	case len(archives) > 0 && len(hdf5s) > 0:
		const format = "%s is a folder; name a file in it, such as %s, since it has both .npz and HDF5 files"
		return nil, nil, fmt.Errorf(format, dir, archives[0])
	case len(archives)+len(hdf5s) > 0:
		t, err := openArrayFiles(append(archives, hdf5s...), o)
		return t, nil, err
	case len(sheets) > 0:
		announce(sheets, o)
		t, err := openCSV(sheets, o)
		return t, nil, err
	}
	others := strings.TrimPrefix(formats, "replay, ")
	return nil, nil, fmt.Errorf("%s holds no replay files, nor any other data that Stride reads (%s)", dir, others)
}

var bagExtensions = []string{".bag", ".mcap", ".db3", ".zstd"}

// bagFolders returns the files of each ROS 2 bag that is a folder inside dir.
func bagFolders(dir string) (recordings [][]string) {
	for _, folder := range foldersIn(dir) {
		files := filesIn(folder, bagExtensions...)
		if files != nil && ondisk.Exists(filepath.Join(folder, "metadata.yaml")) {
			recordings = append(recordings, files)
		}
	}
	return recordings
}

func tablesIn(dir string) (archives, hdf5s, sheets []string) {
	return filesIn(dir, ".npz"), filesIn(dir, ".hdf5", ".h5"), filesIn(dir, ".csv", ".tsv")
}

// lessUsualTables looks for a folder for each episode, and failing that for text files. Either must have
// a number in its name, which a README or a folder of plots does not.
func lessUsualTables(dir string) (archives, hdf5s, sheets []string) {
	unnumbered := func(path string) bool { return !strings.ContainsAny(filepath.Base(path), digits) }
	for _, folder := range foldersIn(dir) {
		if !unnumbered(folder) {
			a, h, s := tablesIn(folder)
			archives, hdf5s, sheets = append(archives, a...), append(hdf5s, h...), append(sheets, s...)
		}
	}
	if len(archives)+len(hdf5s)+len(sheets) == 0 {
		sheets = slices.DeleteFunc(filesIn(dir, ".txt", ".dat"), unnumbered)
	}
	return archives, hdf5s, sheets
}

func announce(paths []string, o Options) {
	o.Log.Info(fmt.Sprintf("reading %d files, from %s to %s", len(paths), paths[0], paths[len(paths)-1]))
}

func openArrayFiles(paths []string, o Options) (*table, error) {
	announce(paths, o)
	return openEach(paths, func(path string) (*table, error) {
		t, _, err := recogniseFile(path, o)
		if err == nil && (t == nil || t.scalars) {
			err = fmt.Errorf("%s is not what its name says", path)
		}
		return t, err
	})
}

func recogniseFile(path string, o Options) (t *table, bags [][]string, err error) {
	start, err := rosbag.Start(path)
	is := func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case err != nil:
	case len(start) == 0:
		err = fmt.Errorf("%s is empty", path)
	case is(lfsPointer):
		err = fmt.Errorf("%s: %w", path, errLFS)
	case rosbag.Recognise(start):
		bags = [][]string{{path}}
	case is(rosbag.ZstdMagic) || is("\x1f\x8b"):
		err = fmt.Errorf("%s is compressed; unpack it first, with unzstd or gunzip", path)
	case is("PAR1"):
		err = fmt.Errorf("%s is one Parquet file; name the LeRobot folder that holds meta/info.json", path)
	case is("\x93NUMPY"):
		err = fmt.Errorf("%s is one array; save observations and actions together with numpy.savez", path)
	case extension == ".xlsx" || extension == ".xls" || extension == ".ods":
		err = fmt.Errorf("%s is a workbook; save the sheet as CSV", path)
	case is("PK"):
		t, err = openNPZ(path)
	case is(hdf5.Magic) || extension == ".hdf5" || extension == ".h5":
		t, err = openHDF5(path)
	default:
		if t, err = openCSV([]string{path}, o); err != nil && extension != ".csv" && extension != ".tsv" {
			err = fmt.Errorf("%s is not %s (read as CSV, %w)", path, formats, err)
		}
	}
	return t, bags, err
}

const lfsPointer = "version https://git-lfs"

var errLFS = errors.New("it is a Git LFS pointer, not the data; run `git lfs pull`")

// filesIn lists a folder's files that have one of the extensions, with 2 before 10.
func filesIn(dir string, extensions ...string) (paths []string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be read has already failed as replay
	for _, entry := range entries {
		name := entry.Name()
		if name[0] != '.' && !entry.IsDir() && slices.Contains(extensions, strings.ToLower(filepath.Ext(name))) {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	slices.SortFunc(paths, naturally)
	return paths
}

// foldersIn is filesIn for folders, and links to them.
func foldersIn(dir string) (paths []string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be read has already failed as replay
	for _, entry := range entries {
		if !entry.Type().IsRegular() && entry.Name()[0] != '.' {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	slices.SortFunc(paths, naturally)
	return paths
}

// naturally orders names with their numbers by value.
func naturally(a, b string) int {
	for a != "" && b != "" {
		i, j := len(a)-len(strings.TrimLeft(a, digits)), len(b)-len(strings.TrimLeft(b, digits))
		if i == 0 || j == 0 {
			i, j = 1, 1
		}
		if order := cmp.Or(cmp.Compare(i, j), strings.Compare(a[:i], b[:j])); order != 0 {
			return order
		}
		a, b = a[i:], b[j:]
	}
	return cmp.Compare(len(a), len(b))
}

const digits = "0123456789"
