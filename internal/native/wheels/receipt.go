package wheels

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/stride-rl/stride/internal/config/textfile"
	"github.com/stride-rl/stride/internal/system/atomicfile"
)

const (
	receiptName    = "receipt.json"
	receiptVersion = 1
	maxReceipt     = 1 << 20
	// Files up to this size are checksummed at every use. Larger ones would slow each start,
	// so only their size is checked.
	maxSummed = 1 << 20
)

// receipt records an install, so that a cache cleaner's work shows as an error, not a crash.
type receipt struct {
	Version int              `json:"version"`
	Source  string           `json:"source"`
	Main    string           `json:"main"` // within the install, or the absolute path of the user's library
	Files   map[string]entry `json:"files,omitempty"`
}

type entry struct {
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

func readReceipt(dir string) (receipt, error) {
	var r receipt
	path := filepath.Join(dir, receiptName)
	text, err := textfile.Read(path, maxReceipt)
	if err != nil {
		return r, err
	}
	err = json.Unmarshal(text, &r)
	if r.Version > receiptVersion {
		return r, fmt.Errorf("%s has format version %d; this build reads up to %d", path, r.Version, receiptVersion)
	}
	if err != nil {
		return r, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func (r receipt) write(dir string) error {
	r.Version = receiptVersion
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(filepath.Join(dir, receiptName), append(text, '\n'))
}

func (r receipt) main(dir string) string {
	if filepath.IsAbs(r.Main) {
		return r.Main
	}
	return filepath.Join(dir, r.Main)
}

func (r receipt) verify(dir string) error {
	for name, want := range r.Files {
		path := filepath.Join(dir, name)
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		sum := want.SHA256
		if info.Size() <= maxSummed {
			if sum, err = checksum(path); err != nil {
				return err
			}
		}
		if info.Size() != want.Size || sum != want.SHA256 {
			return fmt.Errorf("%s has changed", path)
		}
	}
	return regularFile(r.main(dir))
}

func checksum(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return hex.EncodeToString(hash.Sum(nil)), err
}
