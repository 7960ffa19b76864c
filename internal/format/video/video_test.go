package video

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stride-rl/stride/internal/testing/parsetest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
)

func TestComplaintsHideLogins(t *testing.T) {
	var c Complaints
	fmt.Fprint(&c, strings.Repeat("noise\n", 9999))
	fmt.Fprint(&c, "[tcp @ 0x55d0c0] refused\r\nrtsp://me:p@ss@cam/live?key=k: failed\n")
	if got := c.String(); got != "noise; [tcp] refused; rtsp://cam/live: failed" {
		t.Error(got)
	}
}

func FuzzTimes(f *testing.F) {
	const list = `#tb 0: 1/30
#codec_id 0: h264
0, -2, -1, 1, 9, 0x1, F=0x5
0, -1, 3, 1, 9, 0x2
0, 0, 0, 1, 9, 0x3
`
	if times, err := parseTimes(strings.NewReader(list)); err != nil || !slices.Equal(times, []float64{0, 0.1}) {
		f.Errorf("the times are %v: %v", times, err)
	}
	parsetest.Seed(f, 200, list)
	f.Fuzz(func(t *testing.T, list string) {
		times, _ := parseTimes(strings.NewReader(list))
		absurd := func(x float64) bool { return !(x >= 0 && x < 1e40) }
		if !slices.IsSorted(times) || slices.ContainsFunc(times, absurd) {
			t.Errorf("the times are %v", times)
		}
	})
}

// An ffmpeg from before 5.1 is imitated by a script that refuses the newer option.
func TestReadWithAnOldFFmpeg(t *testing.T) {
	dir := t.TempDir()
	const script = `#!/bin/sh
case "$*" in *fps_mode*) echo "Unrecognized option 'fps_mode'." >&2; exit 1;; esac
printf 'P6\n1 1\n255\nabc'`
	if err := os.WriteFile(filepath.Join(dir, "ffmpeg"), []byte(script), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	defer oldFFmpeg.Store(false)
	r, err := Open(t.Context(), "a.mp4", 0)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if m, err := r.Next(); err != nil || string(m.Pix) != "abc" {
		t.Errorf("it read %v: %v", m, err)
	}
	if _, err := r.Next(); err == nil || !strings.Contains(err.Error(), "no more frames") {
		t.Errorf("at the end: %v", err)
	}
}

func TestWrite(t *testing.T) {
	program, dir := testpeer.Program(t, "ffmpeg"), t.TempDir()
	cameras := msgs.Cameras{{Name: "a", Width: 3, Height: 3}, {Name: "b", Width: 3, Height: 3}}
	plain := func(colour ...byte) msgs.Frame { return msgs.NewFrame(3, 3, bytes.Repeat(colour, 9)) }
	write := func(name string) error {
		return Write(t.Context(), filepath.Join(dir, name), cameras, 20, func(add func([]msgs.Frame) error) error {
			for i := range byte(5) {
				if err := add([]msgs.Frame{plain(50*i, 0, 0), plain(0, 0, 200)}); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := write("a.unknown"); err == nil || !strings.Contains(err.Error(), "format") {
		t.Errorf("for an unknown format: %v", err)
	}
	if err := write("-a b.mp4"); err != nil {
		t.Fatal(err)
	}
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Errorf("it left %v", files)
	}
	got := testpeer.Output(t, program, "-i", filepath.Join(dir, "-a b.mp4"),
		"-vf", "format=rgb24,scale=2:1:flags=neighbor+full_chroma_inp+full_chroma_int", "-f", "rawvideo", "-")
	if len(got) != 5*6 {
		t.Fatalf("it holds %v", got)
	}
	for i, value := range got {
		if want := []int{50 * (i / 6), 0, 0, 0, 0, 200}[i%6]; max(int(value)-want, want-int(value)) > 8 {
			t.Fatalf("it holds %v", got)
		}
	}
}
