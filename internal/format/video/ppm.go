package video

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/stride-rl/stride/internal/format/picture"
)

// PPMOutput returns the arguments with which ffmpeg writes each frame to its standard output once, and repeats
// none to fill a gap. Old is for one from before 5.1.
func PPMOutput(old bool) []string {
	mode := "-fps_mode"
	if old {
		mode = "-vsync"
	}
	return []string{"-an", mode, "passthrough", "-pix_fmt", "rgb24", "-c:v", "ppm", "-f", "image2pipe", "pipe:1"}
}

// IsOld reports whether ffmpeg has refused PPMOutput(false) for its age.
func (c *Complaints) IsOld() bool { return strings.Contains(c.String(), "fps_mode") }

// ReadPPM reads one picture as ffmpeg writes it. It reuses the memory of m.
func ReadPPM(in *bufio.Reader, m *picture.RGB) error {
	var header []byte
	for range 3 {
		line, err := in.ReadSlice('\n') // no longer than the reader's buffer
		if err != nil {
			return err
		}
		header = append(header, line...)
	}
	if _, err := fmt.Sscanf(string(header), "P6\n%d %d\n255\n", &m.Width, &m.Height); err != nil {
		return fmt.Errorf("%.30q does not start a PPM picture", header)
	}
	if err := picture.CheckSize(m.Width, m.Height); err != nil {
		return err
	}
	m.Stride = 3 * m.Width
	m.Pix = slices.Grow(m.Pix[:0], m.Stride*m.Height)[:m.Stride*m.Height]
	_, err := io.ReadFull(in, m.Pix)
	return err
}
