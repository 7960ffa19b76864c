// Package parsetest holds what the tests of every parser share: seeded damage, and a measure of memory.
package parsetest

import (
	"math/rand/v2"
	"os"
	"runtime/metrics"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/system/race"
)

// MiB is the unit that tests state memory in.
const MiB = 1 << 20

// Seed gives a Fuzz function its samples, and count damaged copies of each. Plain `go test` runs
// them all, which makes the function a property test too. Any further arguments follow the sample.
func Seed[T string | []byte](f *testing.F, count int, sample T, rest ...any) {
	f.Add(append([]any{sample}, rest...)...)
	random := rand.New(rand.NewPCG(1, uint64(len(sample))))
	for range count {
		f.Add(append([]any{T(damage(random, []byte(sample)))}, rest...)...)
	}
}

// damage changes, drops or repeats a few bytes of a copy, or cuts it short.
func damage(random *rand.Rand, data []byte) []byte {
	data = slices.Clone(data)
	for n := 1 + random.IntN(3); n > 0 && len(data) > 0; n-- {
		at := random.IntN(len(data))
		end := min(at+1+random.IntN(8), len(data))
		switch random.IntN(8) {
		case 0:
			data = data[:at]
		case 1:
			data = slices.Delete(data, at, end)
		case 2:
			data = slices.Concat(data[:end], data[at:])
		case 3, 4:
			data[at] = byte(random.Uint32())
		default:
			data[at] = data[random.IntN(len(data))]
		}
	}
	return data
}

// Within fails the test if parse allocates more than limit bytes, counting what it frees again.
// It counts the whole process, so it cannot serve a parallel test.
func Within(t testing.TB, limit uint64, parse func()) {
	t.Helper()
	before := allocated()
	parse()
	if used := allocated() - before; used > limit {
		t.Errorf("it allocated %.1f MiB, where %.1f MiB should do", float64(used)/MiB, float64(limit)/MiB)
	}
}

// Refuses fails the test unless parse returns an error with the wanted text, within limit bytes.
func Refuses(t testing.TB, want string, limit uint64, parse func() error) {
	t.Helper()
	before := allocated()
	err := parse()
	if used := allocated() - before; used > limit || err == nil || !strings.Contains(err.Error(), want) {
		const format = "got the error %.300v after allocating %.1f MiB; want one with %q within %.1f MiB"
		t.Errorf(format, err, float64(used)/MiB, want, float64(limit)/MiB)
	}
}

// allocated leaves the counting to builds without the race detector. That throws away pooled buffers on purpose, so
// each match of a regular expression may allocate anew.
func allocated() uint64 {
	if race.Enabled() {
		return 0
	}
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// Read returns the content of a file.
func Read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Write makes or replaces a file, and returns its path.
func Write[T string | []byte](t testing.TB, path string, data T) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(data), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// Pad lengthens a file with zeros, which take no room on the disk, and returns its path.
func Pad(t testing.TB, path string, size int64) string {
	t.Helper()
	if err := os.Truncate(path, size); err != nil {
		t.Fatal(err)
	}
	return path
}
