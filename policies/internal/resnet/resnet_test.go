package resnet

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/config/inputerr"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/nn"
	"github.com/stride-rl/stride/policies/internal/resnet/resnettest"
)

var timm = flag.String("timm", "", "a `python` with timm, to compare with on the hub's weights and to renew testdata")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func askTimm(t *testing.T, checkpoint string, height, width int) []byte {
	return testpeer.Output(t, *timm, "testdata/features.py", checkpoint, fmt.Sprint(height), fmt.Sprint(width))
}

func wantFeatures(t *testing.T, height, width int, printed []byte) {
	t.Helper()
	trunk, store, device := must(Default()), nn.NewStore(0), must(nn.OpenDevice("cpu", 1))
	defer device.Close()
	var want []float32
	if err := json.Unmarshal(printed, &want); err != nil || store.Set(trunk.Tensors) != nil {
		t.Fatal(err)
	}
	program := must(device.Compile(store, func(b *nn.Builder) {
		features := trunk.Apply(b, b.Input("picture", 1, height, width, 3))
		features.AssertDims(append([]int{1}, trunk.Shape(height, width)...)...)
		b.Output("features", features)
	}))
	defer program.Close()
	for i := range program.Input("picture") {
		program.Input("picture")[i] = float32(i*i/97%256) / 255
	}
	if err := program.Run(); err != nil || len(program.Output("features")) != len(want) {
		t.Fatalf("%v, with %d features for timm's %d", err, len(program.Output("features")), len(want))
	}
	worst := 0.0
	for i, got := range program.Output("features") {
		worst = max(worst, math.Abs(float64(got-want[i])))
	}
	t.Logf("at %dx%d, features of up to %.3g differ from timm's by %.1e", width, height, slices.Max(want), worst)
	if !(worst < 1e-4*float64(slices.Max(want))) {
		t.Error("that is too much")
	}
}

func TestFeaturesAreTimms(t *testing.T) {
	const golden, height, width = "testdata/features.json", 45, 70
	checkpoint := resnettest.Use(t, resnettest.Checkpoint(0))
	if *timm != "" {
		if err := os.WriteFile(golden, askTimm(t, checkpoint, height, width), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	wantFeatures(t, height, width, must(os.ReadFile(golden)))
	if *timm != "" {
		t.Setenv(Override, "")
		wantFeatures(t, 224, 224, askTimm(t, must(pretrained.locate()), 224, 224))
	}
}

func TestOtherNetworksAreRefused(t *testing.T) {
	for want, change := range map[string]func(map[string]nn.Tensor){
		`lacks the tensor "layer3.1.bn2.bias"`: func(c map[string]nn.Tensor) { delete(c, "layer3.1.bn2.bias") },
		`lacks the tensor "conv1.weight"`:      func(c map[string]nn.Tensor) { clear(c) },
		`"bn1.bias" has the shape [64 3 7 7]`:  func(c map[string]nn.Tensor) { c["bn1.bias"] = c["conv1.weight"] },
		`also has the tensor "layer1.2.bn1"`:   func(c map[string]nn.Tensor) { c["layer1.2.bn1"] = c["bn1.bias"] },
	} {
		checkpoint := resnettest.Checkpoint(0)
		change(checkpoint)
		path := resnettest.Use(t, checkpoint)
		if _, err := Default(); !inputerr.Is(err) || !strings.Contains(err.Error(), want) ||
			!strings.Contains(err.Error(), path) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	resnettest.Use(t, resnettest.Checkpoint(0))
	if _, err := Find("unheard-of"); err == nil || !strings.Contains(err.Error(), "another ResNet-18") {
		t.Errorf("a trunk that this machine lacks: %v", err)
	}
}

func TestTheHubIsAskedOnlyForWhatNoCacheHas(t *testing.T) {
	served, asked := "weights", 0
	m := model{name: "maker/net", sha256: fmt.Sprintf("%x", sha256.Sum256([]byte(served))), size: 7}
	hub := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked++
		if r.URL.Path != "/maker/net/resolve/main/model.safetensors" || r.Header.Get("Authorization") != "Bearer t" {
			w.WriteHeader(http.StatusForbidden)
		}
		fmt.Fprint(w, served)
	}))
	defer hub.Close()
	theirs := t.TempDir()
	for name, value := range map[string]string{
		"STRIDE_CACHE": t.TempDir(), "HF_HUB_CACHE": theirs, "HF_ENDPOINT": hub.URL + "/",
		"HF_HUB_OFFLINE": "true", "HF_TOKEN": "",
	} {
		t.Setenv(name, value)
	}
	locate := func(failure string, requests int) string {
		t.Helper()
		path, err := m.locate()
		if (err == nil) != (failure == "") || !strings.Contains(fmt.Sprint(err), failure) || asked != requests {
			t.Fatalf("got %v after %d requests, want %q after %d", err, asked, failure, requests)
		}
		return path
	}
	locate("HF_HUB_OFFLINE", 0)
	t.Setenv("HF_HUB_OFFLINE", "0")
	locate("403", 1)
	t.Setenv("HF_TOKEN", "t")
	served = "weigh"
	locate("SHA-256", 2)
	served = "weights"
	locate("", 3)
	own := locate("", 3)

	blob := filepath.Join(theirs, "models--maker--net", "blobs", m.sha256)
	if os.MkdirAll(filepath.Dir(blob), 0o755) != nil || os.Rename(own, blob) != nil ||
		os.WriteFile(own, []byte("damaged"), 0o644) != nil {
		t.Fatal("cannot fill the caches")
	}
	if got := locate("", 3); got != blob {
		t.Errorf("it takes %s", got)
	}
}
