// Package pixels turns frames into what networks take.
package pixels

import "github.com/stride-rl/stride/msgs"

var levels = func() (levels [256]float32) {
	for i := range levels {
		levels[i] = float32(i) / 255
	}
	return levels
}()

// Stack writes a frame into an image whose pixels have three channels, from 0 to 1, for each frame of a
// history. The view moves by dx and dy pixels, and beyond its edges they repeat.
func Stack(image []float32, camera msgs.Camera, past int, frame []byte, dx, dy int) {
	width, channels := camera.Width, 3*len(image)/camera.Size()
	for y := range camera.Height {
		line, at := frame[3*width*min(max(y+dy, 0), camera.Height-1):][:3*width], y*width*channels+3*past
		for x := 0; x < width; x++ {
			if run := min(width-x, width-x-dx) / 4 * 4; channels == 3 && x+dx >= 0 && run > 0 {
				convert(image[at:][:3*run], line[3*(x+dx):])
				x, at = x+run-1, at+3*run
				continue
			}
			from := 3 * min(max(x+dx, 0), width-1)
			in, out := (*[3]byte)(line[from:from+3]), (*[3]float32)(image[at:at+3])
			out[0], out[1], out[2] = levels[in[0]], levels[in[1]], levels[in[2]]
			at += channels
		}
	}
}

// convert fills to, four pixels at a time.
func convert(to []float32, from []byte) {
	for ; len(to) >= 12 && len(from) >= 12; to, from = to[12:], from[12:] {
		to[0], to[1], to[2], to[3] = levels[from[0]], levels[from[1]], levels[from[2]], levels[from[3]]
		to[4], to[5], to[6], to[7] = levels[from[4]], levels[from[5]], levels[from[6]], levels[from[7]]
		to[8], to[9], to[10], to[11] = levels[from[8]], levels[from[9]], levels[from[10]], levels[from[11]]
	}
}

// Frames copies a batch's frames into the order that an Actor takes: for each row and each moment of its
// history, one of every camera.
func Frames(cameras msgs.Cameras, batches []msgs.FrameBatch) []msgs.Frame {
	if len(cameras) == 0 || len(batches) != len(cameras) {
		return nil
	}
	var frames []msgs.Frame
	for i := range len(batches[0].Pixels) / cameras[0].Size() {
		for j, c := range cameras {
			frames = append(frames, msgs.NewFrame(c.Width, c.Height, batches[j].Pixels[i*c.Size():][:c.Size()]))
		}
	}
	return frames
}

const thumbnailSide = 4

// ThumbnailSize is the number of values in a Thumbnail.
const ThumbnailSize = 3 * thumbnailSide * thumbnailSide

// Thumbnail is the mean colour, from 0 to 1, in each cell of a coarse grid over a frame.
func Thumbnail(camera msgs.Camera, frame []byte) []float32 {
	means, counts := make([]float32, ThumbnailSize), make([]float32, ThumbnailSize)
	for i, level := range frame[:camera.Size()] {
		x, y := i/3%camera.Width, i/3/camera.Width
		cell := 3*(y*thumbnailSide/camera.Height*thumbnailSide+x*thumbnailSide/camera.Width) + i%3
		means[cell] += levels[level]
		counts[cell]++
	}
	for i, count := range counts {
		means[i] /= max(count, 1)
	}
	return means
}
