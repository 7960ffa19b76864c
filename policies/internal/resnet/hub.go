package resnet

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stride-rl/stride/internal/native/wheels"
	"github.com/stride-rl/stride/internal/system/atomicfile"
)

// model is one exact checkpoint on the Hugging Face hub.
type model struct {
	name, sha256 string
	size         int64
}

// pretrained is Wightman, Touvron and Jégou's, "ResNet strikes back", arXiv 2110.00476, under Apache-2.0.
var pretrained = model{
	name:   "timm/resnet18.a1_in1k",
	sha256: "80c49dee3da4822c009c5a7fe591e9223c5a2cfcf95a4067ca4dfb5a7b89c612",
	size:   46_807_446,
}

// stalledAfter is how long the hub may send nothing.
const stalledAfter = time.Minute

// locate returns the checkpoint's path in the cache of the hub's own clients, or else in Stride's. It downloads
// the file if neither has it whole.
func (m model) locate() (string, error) {
	cache, err := wheels.CacheDir()
	if err != nil {
		return "", err
	}
	own := filepath.Join(cache, filepath.Base(m.name), checkpointName)
	theirs := filepath.Join(hubCache(), "models--"+strings.ReplaceAll(m.name, "/", "--"), "blobs", m.sha256)
	for _, path := range []string{own, theirs} {
		if file, err := os.Open(path); err == nil {
			if err := errors.Join(m.copy(io.Discard, file), file.Close()); err == nil {
				return path, nil
			}
		}
	}
	if slices.Contains([]string{"1", "ON", "YES", "TRUE"}, strings.ToUpper(os.Getenv("HF_HUB_OFFLINE"))) {
		return "", errors.New("it is in no cache, and HF_HUB_OFFLINE is set")
	}
	if err := os.MkdirAll(filepath.Dir(own), 0o755); err != nil {
		return "", err
	}
	return own, atomicfile.Write(own, m.download)
}

func hubCache() string {
	home, _ := os.UserHomeDir() // without one, nothing is found there
	caches := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(home, ".cache"))
	hubHome := cmp.Or(os.Getenv("HF_HOME"), filepath.Join(caches, "huggingface"))
	return cmp.Or(os.Getenv("HF_HUB_CACHE"), filepath.Join(hubHome, "hub"))
}

func (m model) download(to io.Writer) error {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	stalled := time.AfterFunc(stalledAfter, func() { cancel(fmt.Errorf("nothing has come for %v", stalledAfter)) })
	defer stalled.Stop()

	endpoint := strings.TrimRight(cmp.Or(os.Getenv("HF_ENDPOINT"), "https://huggingface.co"), "/")
	address := endpoint + "/" + m.name + "/resolve/main/" + checkpointName
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return fmt.Errorf("HF_ENDPOINT: %w", err)
	}
	request.Close = true
	if token := strings.TrimSpace(os.Getenv("HF_TOKEN")); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	slog.Info(fmt.Sprintf("downloading %s, %d MB", m.name, m.size/1e6), "from", request.URL.Host)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %s", request.URL.Host, response.Status)
	}
	if err := m.copy(io.MultiWriter(to, progress{stalled}), response.Body); err != nil {
		return fmt.Errorf("from %s: %w", request.URL.Host, err)
	}
	return nil
}

// progress puts a timer off with each write.
type progress struct{ *time.Timer }

func (p progress) Write(data []byte) (int, error) {
	p.Reset(stalledAfter)
	return len(data), nil
}

// copy fails unless it has copied the very checkpoint.
func (m model) copy(to io.Writer, from io.Reader) error {
	sum := sha256.New()
	if _, err := io.Copy(io.MultiWriter(to, sum), io.LimitReader(from, m.size+1)); err != nil {
		return err
	}
	if got := hex.EncodeToString(sum.Sum(nil)); got != m.sha256 {
		return fmt.Errorf("its SHA-256 is %s, not %s", got, m.sha256)
	}
	return nil
}
