package video

import (
	"context"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
)

// Encoder takes the pixels of frame after frame, laid out as in a msgs.Frame.
type Encoder struct {
	ctx    context.Context
	name   string
	ffmpeg *exec.Cmd
	in     io.WriteCloser
	said   Complaints
}

// Encode starts a new file, in the format that its extension names. The options are ffmpeg's, for its output.
func Encode(ctx context.Context, path string, width, height int, rate float64, options ...string) (*Encoder, error) {
	program, err := FFmpeg()
	if err != nil {
		return nil, err
	}
	input := []string{
		"-loglevel", "error", "-f", "rawvideo", "-pix_fmt", "rgb24",
		"-s", fmt.Sprintf("%dx%d", width, height), "-r", fmt.Sprint(rate), "-i", "pipe:0",
	}
	e := &Encoder{ctx: ctx, name: filepath.Base(path)}
	// It ends with its input, and so with us.
	e.ffmpeg = exec.CommandContext(ctx, program, slices.Concat(input, options, []string{"file:" + e.name})...)
	e.ffmpeg.Dir, e.ffmpeg.Stderr = filepath.Dir(path), &e.said
	if e.in, err = e.ffmpeg.StdinPipe(); err == nil {
		err = e.ffmpeg.Start()
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

// Write fails if ffmpeg has. Close then says why.
func (e *Encoder) Write(pixels []byte) (int, error) { return e.in.Write(pixels) }

// Close finishes the file. It returns the error that ended the writing, unless ffmpeg has a better one.
func (e *Encoder) Close(ended error) error {
	_ = e.in.Close() // Wait reports what went wrong
	switch failed := e.ffmpeg.Wait(); {
	case e.ctx.Err() != nil:
		return e.ctx.Err()
	case failed != nil && (ended == nil || e.said.String() != ""):
		return fmt.Errorf("ffmpeg cannot write %s (%w): %s", e.name, failed, e.said.String())
	}
	return ended
}
