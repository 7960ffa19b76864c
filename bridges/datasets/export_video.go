package datasets

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"github.com/stride-rl/stride/internal/format/video"
	"github.com/stride-rl/stride/msgs"
)

const (
	leRobotVideoPath = "videos/{video_key}/chunk-{chunk_index:03d}/file-{file_index:03d}.mp4"
	// A frame is found by its time to within 0.1 ms, which a float32 can no longer tell after 1,024 s.
	longestVideo = 500 // seconds, after which the next episode starts a file

	// Frames are small, so they lose only the rounding of their colours. Each is a key frame, so that any
	// can be read by itself and episodes can be deleted without encoding again.
	videoPixels, lossless = "yuv444p", 0
)

// videoWriter writes the frames of one camera, episode after episode.
type videoWriter struct {
	msgs.Camera
	dir  string
	rate float64

	encoder       *video.Encoder
	path          string
	files, frames int // begun so far, and in the current one
	all           histogram
}

func (v *videoWriter) key() string { return "observation.images." + v.Name }

func (v *videoWriter) feature() leRobotFeature {
	return leRobotFeature{
		Type:  "video",
		Shape: []int{v.Height, v.Width, 3},
		Names: elementNames{"height", "width", "channels"},
		Info: map[string]any{
			"video.height":       v.Height,
			"video.width":        v.Width,
			"video.channels":     3,
			"video.fps":          v.rate,
			"video.codec":        "h264",
			"video.pix_fmt":      videoPixels,
			"video.g":            1,
			"video.crf":          lossless,
			"video.is_depth_map": false,
			"has_audio":          false,
		},
	}
}

func (v *videoWriter) full() bool {
	written, err := os.Stat(v.path)
	return float64(v.frames) > longestVideo*v.rate || err == nil && written.Size() > leRobotVideoMB<<20
}

func (v *videoWriter) startFile() (err error) {
	if err := v.close(nil); err != nil {
		return err
	}
	name := fmt.Sprintf("chunk-%03d/file-%03d.mp4", v.files/leRobotChunk, v.files%leRobotChunk)
	v.path, v.files, v.frames = filepath.Join(v.dir, "videos", v.key(), name), v.files+1, 0
	if err := os.MkdirAll(filepath.Dir(v.path), 0o755); err != nil {
		return err
	}
	// An interrupted source ends the export, and the encoder with it.
	v.encoder, err = video.Encode(context.Background(), v.path, v.Width, v.Height, v.rate,
		"-c:v", "libx264", "-preset", "veryfast", "-g", "1", "-crf", strconv.Itoa(lossless), "-pix_fmt", videoPixels)
	return err
}

// close finishes any file that is open, after the error that ended the writing.
func (v *videoWriter) close(ended error) error {
	if v.encoder == nil {
		return ended
	}
	err := v.encoder.Close(ended)
	if v.encoder = nil; err != nil {
		return err
	}
	file, err := os.Open(v.path)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.Sync()
}

// episode writes a frame for each step, and adds to the episode's entry in the list.
func (v *videoWriter) episode(steps []msgs.Step, camera int, entry map[string]any) error {
	if v.encoder == nil || v.full() {
		if err := v.startFile(); err != nil {
			return err
		}
	}
	var own histogram
	for i := range steps {
		pixels := steps[i].Frames[camera].Pixels()
		if _, err := v.encoder.Write(pixels); err != nil {
			return v.close(err)
		}
		own.add(pixels)
		v.all.add(pixels)
	}
	file, prefix := int64(v.files-1), "videos/"+v.key()+"/"
	entry[prefix+"chunk_index"], entry[prefix+"file_index"] = file/leRobotChunk, file%leRobotChunk
	entry[prefix+"from_timestamp"] = float64(v.frames) / v.rate
	v.frames += len(steps)
	entry[prefix+"to_timestamp"] = float64(v.frames) / v.rate
	for statistic, values := range own.statistics() {
		entry["stats/"+v.key()+"/"+statistic] = values
	}
	return nil
}

// histogram gathers the statistics that LeRobot keeps of a camera.
type histogram struct {
	frames int64
	counts [3][256]int64
}

// byChannel is a statistic of red, green and blue, from 0 to 1, in the shape that LeRobot wants.
type byChannel [3][1][1]float64

func (h *histogram) add(pixels []byte) {
	h.frames++
	for ; len(pixels) >= 3; pixels = pixels[3:] {
		h.counts[0][pixels[0]]++
		h.counts[1][pixels[1]]++
		h.counts[2][pixels[2]]++
	}
}

func (h *histogram) statistics() map[string]any {
	var least, most, mean, std byChannel
	for c := range h.counts {
		var n, sum, squares float64
		for level, count := range h.counts[c] {
			if count == 0 {
				continue
			}
			x, weight := float64(level)/255, float64(count)
			if most[c][0][0] = x; n == 0 {
				least[c][0][0] = x
			}
			n, sum, squares = n+weight, sum+weight*x, squares+weight*x*x
		}
		mean[c][0][0], std[c][0][0] = sum/n, math.Sqrt(max(squares/n-sum*sum/(n*n), 0))
	}
	return map[string]any{"min": least, "max": most, "mean": mean, "std": std, "count": []int64{h.frames}}
}
