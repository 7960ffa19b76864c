package memory

import (
	"math"
	"runtime"
	"slices"
	"testing"
	"testing/fstest"
)

func TestEveryLimitIsRead(t *testing.T) {
	system := fstest.MapFS{}
	if got := tightest(limits(system, heap{})); got.room != math.MaxInt64 {
		t.Errorf("a system that tells nothing has the limit %v", got)
	}
	for name, text := range map[string]string{
		"proc/meminfo":     "MemTotal: 9 kB\nMemAvailable:  1048576 kB\nSwapFree: 1024 kB\n",
		"proc/self/status": "VmSize:\t 1048576 kB\nRssAnon:\t 10240 kB\n",
		"proc/self/limits": "Max data size unlimited unlimited bytes\nMax address space 2147483648 unlimited bytes\n",
		"proc/self/cgroup": "4:memory:/elsewhere\n0::/pod/app\n",

		"sys/fs/cgroup/memory/memory.limit_in_bytes": "268435456\n",
		"sys/fs/cgroup/pod/app/memory.max":           "max\n",
		"sys/fs/cgroup/pod/memory.max":               "536870912\n",
		"sys/fs/cgroup/pod/memory.stat":              "anon_thp 1\nanon 20971520\n",
	} {
		system[name] = &fstest.MapFile{Data: []byte(text)}
	}
	const untouched = 90 // MiB of the heap that the system does not count yet
	want := []limit{
		{"this machine", (1025 - untouched - 32) << 20},
		{"ulimit -v", (1024 - 128) << 20},
		{"the cgroup's limit of 256 MiB", (256 - untouched - 32) << 20},
		{"the cgroup's limit of 512 MiB", (512 - 20 - untouched - 32) << 20},
	}
	if got := limits(system, heap{used: 100 << 20}); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTheCheckCanBeTurnedOff(t *testing.T) {
	if err := Check(1<<60, "it", "ask for less"); err == nil && runtime.GOOS == "linux" {
		t.Error("an exbibyte fits")
	}
	t.Setenv(Unchecked, "1")
	if err := Check(1<<60, "it", "ask for less"); err != nil {
		t.Error(err)
	}
}
