package video

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/stride-rl/stride/internal/format/picture"
)

// maxFrames is the most in a file that is read.
const maxFrames = 1 << 24

// child is an ffmpeg that reads the first video stream of a file. It ends when we stop reading, and so with us.
type child struct {
	*exec.Cmd
	out  io.Reader
	said Complaints
}

func startReading(ctx context.Context, path string, before, after []string) (*child, error) {
	program, err := FFmpeg()
	if err != nil {
		return nil, err
	}
	// A file may be a playlist, whatever its name, which would have ffmpeg open other files and addresses.
	careful := []string{
		"-nostdin", "-loglevel", "error", "-xerror",
		"-protocol_whitelist", "file", "-format_whitelist", "mov,matroska,avi",
	}
	input := []string{"-i", "file:" + path, "-map", "0:v:0"}
	c := &child{Cmd: exec.CommandContext(ctx, program, slices.Concat(careful, before, input, after)...)}
	c.Stderr = &c.said
	if c.out, err = c.StdoutPipe(); err != nil {
		return nil, err
	}
	return c, c.Start()
}

func (c *child) stop() {
	_ = c.Process.Kill() // it may have ended
	_ = c.Wait()
}

// failure explains why the file gave no more.
func (c *child) failure(ctx context.Context, cause error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	said := cmp.Or(c.said.String(), cause.Error())
	return fmt.Errorf("it is damaged or cut short, or ffmpeg lacks its codec: %s", said)
}

// Times returns when each frame of a video is shown, in seconds and in order. It decodes none.
func Times(ctx context.Context, path string) ([]float64, error) {
	c, err := startReading(ctx, path, nil, []string{"-c", "copy", "-f", "framecrc", "pipe:1"})
	if err != nil {
		return nil, err
	}
	times, err := parseTimes(c.out)
	if err != nil {
		c.stop()
		return nil, cmp.Or(ctx.Err(), err)
	}
	if err := c.Wait(); err != nil {
		return nil, c.failure(ctx, err)
	}
	return times, nil
}

// parseTimes reads a list of packets: "#tb 0: 1/15360", and then "0, dts, pts, duration, size, checksum" for each.
func parseTimes(in io.Reader) (times []float64, err error) {
	var numerator, denominator int64
	lines := bufio.NewScanner(in)
	for lines.Scan() {
		line := lines.Text()
		if strings.HasPrefix(line, "#") {
			_, _ = fmt.Sscanf(line, "#tb 0: %d/%d", &numerator, &denominator) // most are about something else
			continue
		}
		fields := append(strings.SplitN(line, ",", 4), "", "")
		shown, err := strconv.ParseInt(strings.TrimSpace(fields[2]), 10, 64)
		switch {
		case err != nil || min(numerator, denominator) < 1:
			return nil, fmt.Errorf("ffmpeg lists a frame as %.60q, which cannot be read", line)
		case len(times) == maxFrames:
			return nil, fmt.Errorf("it has more than the limit of %d frames", maxFrames)
		case shown >= 0: // a trimmed video keeps earlier frames only to decode the first
			times = append(times, float64(shown)*float64(numerator)/float64(denominator))
		}
	}
	slices.Sort(times)
	return times, lines.Err()
}

// Reader decodes a video, frame after frame.
type Reader struct {
	ctx    context.Context
	path   string
	from   float64
	old    bool
	ffmpeg *child
	in     *bufio.Reader
	frame  picture.RGB
}

// oldFFmpeg spares each later Reader the try that fails.
var oldFFmpeg atomic.Bool

// Open starts at the first frame that is shown at or after a time, in seconds.
func Open(ctx context.Context, path string, from float64) (*Reader, error) {
	r := &Reader{ctx: ctx, path: path, from: from}
	if err := r.start(); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Reader) start() error {
	// With more threads, ffmpeg now and then hands out a damaged frame without flagging it.
	before := []string{"-threads", "1", "-max_pixels", strconv.Itoa(picture.MaxPixels)}
	if r.from > 0 {
		before = append(before, "-ss", strconv.FormatFloat(r.from, 'f', 6, 64))
	}
	r.old = oldFFmpeg.Load()
	ffmpeg, err := startReading(r.ctx, r.path, before, PPMOutput(r.old))
	if err == nil {
		r.ffmpeg, r.in = ffmpeg, bufio.NewReader(ffmpeg.out)
	}
	return err
}

// Next returns the next frame, which lasts until the next call. The end of the video is an error like any other.
func (r *Reader) Next() (*picture.RGB, error) {
	err := ReadPPM(r.in, &r.frame)
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return &r.frame, err
	}
	if _ = r.ffmpeg.Wait(); r.old || !r.ffmpeg.said.IsOld() {
		return nil, r.ffmpeg.failure(r.ctx, errors.New("it has no more frames"))
	}
	oldFFmpeg.Store(true)
	if err := r.start(); err != nil {
		return nil, err
	}
	return r.Next()
}

// Close stops ffmpeg. Nil has nothing to stop.
func (r *Reader) Close() {
	if r != nil {
		r.ffmpeg.stop()
	}
}
