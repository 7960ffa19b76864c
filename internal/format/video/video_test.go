package video

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
