package wheels

import (
	"archive/zip"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/stride-rl/stride/internal/config/inputerr"
)

// Limits on what is taken from one wheel. GPU libraries run to hundreds of megabytes.
const (
	maxFiles = 1000
	maxBytes = 4 << 30
)

// unpack copies the part's files out of a wheel into dir. Only the last element of each name
// is kept, so no entry can land outside dir.
func (p Part) unpack(wheel, dir string) (receipt, error) {
	r := receipt{Source: filepath.Base(wheel), Files: map[string]entry{}}
	archive, err := zip.OpenReader(wheel)
	if err != nil {
		return r, inputerr.Errorf("%s is not a whole wheel: %w", wheel, err)
	}
	defer archive.Close()
	room := uint64(maxBytes)
	for _, file := range archive.File {
		name, wanted := p.destination(file.Name)
		if !wanted || !file.Mode().IsRegular() {
			continue
		}
		// The zip reader fails on an entry that outgrows its stated size.
		if file.UncompressedSize64 > room || len(r.Files) == maxFiles {
			return r, inputerr.Errorf("%s unpacks to more than the limit of %d files or %d GiB",
				wheel, maxFiles, maxBytes>>30)
		}
		room -= file.UncompressedSize64
		if r.Files[name], err = extract(file, filepath.Join(dir, name)); err != nil {
			err = fmt.Errorf("%s: %s: %w", wheel, file.Name, err)
			if !errors.As(err, new(*fs.PathError)) { // the wheel's fault, not the disk's
				err = inputerr.Mark(err)
			}
			return r, err
		}
		if isMain, _ := path.Match(p.Main, name); isMain {
			r.Main = name
		}
	}
	if r.Main == "" {
		return r, inputerr.Errorf("%s holds no %s", wheel, p.Main)
	}
	return r, nil
}

func (p Part) destination(name string) (string, bool) {
	for pattern, folder := range p.Take {
		if matched, _ := path.Match(pattern, name); matched && fs.ValidPath(name) {
			return path.Join(folder, path.Base(name)), true
		}
	}
	return "", false
}

func extract(file *zip.File, target string) (entry, error) {
	source, err := file.Open()
	if err != nil {
		return entry{}, err
	}
	defer source.Close()
	if err := os.MkdirAll(filepath.Dir(target), 0o755); err != nil {
		return entry{}, err
	}
	out, err := os.OpenFile(target, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644|file.Mode()&0o111)
	if err != nil {
		return entry{}, err
	}
	hash := sha256.New()
	size, err := io.Copy(io.MultiWriter(out, hash), source)
	return entry{Size: size, SHA256: hex.EncodeToString(hash.Sum(nil))}, errors.Join(err, out.Sync(), out.Close())
}
