package datasets

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"regexp"
	"slices"

	"github.com/stride-rl/stride/internal/format/picture"
	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/msgs"
)

// storage is how a column holds a picture in each row.
type storage uint8

const (
	noPictures storage = iota
	channelsLast
	channelsFirst
	inFiles // each a JPEG or a PNG, which may be padded
	inVideo
)

// shortestSide is the fewest pixels a side in an array that is taken for pictures, rather than for a grid.
const shortestSide = 8

var encodings = map[int]string{1: "mono8", 3: "rgb8", 4: "rgba8"}

// storageOf goes by the shape of a row of bytes.
func storageOf(shape []int) (storage, image.Point) {
	fits := func(height, width, channels int) bool {
		large := min(height, width) >= shortestSide
		return large && encodings[channels] != "" && picture.CheckSize(width, height) == nil
	}
	switch {
	case len(shape) == 1 && shape[0] > 0 && shape[0] <= camera.MaxMessage:
		return inFiles, image.Point{}
	case len(shape) != 3:
	case fits(shape[0], shape[1], shape[2]):
		return channelsLast, image.Pt(shape[1], shape[0])
	case fits(shape[1], shape[2], shape[0]):
		return channelsFirst, image.Pt(shape[2], shape[1])
	}
	return noPictures, image.Point{}
}

// pictureBytes is the size of a row, if it holds a picture.
func (c *column) pictureBytes() int {
	size := 1
	for _, n := range c.shape {
		size *= n
	}
	return size
}

// pictureReader reads a column of pictures. It reads nothing until it is asked.
type pictureReader interface {
	// Picture takes rows in rising order, and may skip some. A picture lasts until the next call.
	Picture(row int) (camera.Shot, error)
	Close()
}

// openPictures is openArray for a column of pictures.
type openPictures func(c *column) (r pictureReader, rows int, err error)

// byteRows reads an array of bytes, under the terms of pictureReader.
type byteRows interface {
	Bytes(row int) ([]byte, error)
	Close()
}

// pictureArray is an array of bytes, as this episode or file stores it.
type pictureArray struct {
	byteRows
	column
	mixed []byte
}

// asPictures closes an array that holds none.
func asPictures(rows byteRows, here column) (pictureReader, int, error) {
	if here.storage == noPictures {
		rows.Close()
		return nil, 0, fmt.Errorf("it has rows of shape %v, but pictures in the first episode", here.shape)
	}
	return &pictureArray{byteRows: rows, column: here}, here.rows, nil
}

func (a *pictureArray) Picture(row int) (camera.Shot, error) {
	data, err := a.Bytes(row)
	if err != nil || a.storage == inFiles {
		return camera.Shot{Encoding: camera.Compressed, Data: data}, err
	}
	area := a.size.X * a.size.Y
	channels := len(data) / area
	if a.storage == channelsFirst {
		a.mixed = slices.Grow(a.mixed[:0], len(data))[:len(data)]
		for channel := range channels {
			for i, value := range data[channel*area:][:area] {
				a.mixed[i*channels+channel] = value
			}
		}
		data = a.mixed
	}
	shot := camera.Shot{Encoding: encodings[channels], Width: a.size.X, Height: a.size.Y, Data: data}
	shot.Step = channels * a.size.X
	return shot, nil
}

var (
	colourName    = regexp.MustCompile(`(?i)image|img|pixel|rgb|cam`)
	notColourName = regexp.MustCompile(`(?i)depth|segment|mask|goal`)
)

// chooseCameras returns the lenses, and the column of each.
func (t *table) chooseCameras(path string, o Options) (lenses []lens, columns []int, err error) {
	robots, err := robotCameras(path, t.format, o)
	if err != nil {
		return nil, nil, err
	}
	var exported msgs.Cameras
	if t.stored != nil {
		exported = t.stored.Spec.Cameras
	}
	offered := t.where(func(c *column) bool {
		return c.storage != noPictures && !nextName.MatchString(canonical(c.name)) && !o.noCameras()
	})
	place := func(c int) int { return exported.Index(cameraName(t.columns[c].name)) }
	slices.SortStableFunc(offered, func(a, b int) int { return place(a) - place(b) })

	offers := make([]offer, len(offered))
	for i, column := range offered {
		c := &t.columns[column]
		from := offer{source: c.name, name: cameraName(c.name), size: c.size, bgr: t.bgrFiles && c.storage == inFiles}
		observed := observationName.MatchString(c.name) || colourName.MatchString(c.name)
		from.sized = place(column) >= 0 && c.size.X > 0
		from.usual = from.sized || observed && !notColourName.MatchString(c.name)
		if c.storage == inFiles && c.size.X == 0 {
			if from.size, err = t.firstPictureSize(column); err != nil && from.usual {
				o.Log.Warn(fmt.Sprintf("%s is no camera, as its first picture cannot be read: %v", c.name, err))
				from.usual = false
			}
		}
		offers[i] = from
	}
	if lenses, err = chooseCameras(offers, robots, o); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, l := range lenses {
		columns = append(columns, offered[l.index])
	}
	return lenses, columns, nil
}

func (t *table) firstPictureSize(column int) (size image.Point, err error) {
	err = t.scan([]int{column}, func(r *row) error {
		shot, err := r.pictures[column].Picture(r.at)
		if err == nil {
			size, err = shot.Size()
		}
		return cmp.Or(err, errEnough)
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return size, err
}

// appendFrames develops a picture of each camera, which are in the given columns.
func (s *tableSource) appendFrames(dst []msgs.Frame, columns []int, r *row, at int) ([]msgs.Frame, error) {
	for i, c := range columns {
		shot, err := r.pictures[c].Picture(at)
		var frame msgs.Frame
		if err == nil {
			frame, err = s.lenses[i].frame(shot)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: the picture of %s: %w", r.place(), s.table.columns[c].name, err)
		}
		dst = append(dst, frame)
	}
	return dst, nil
}

// look gives a row its own frames, once.
func (a *assembler) look(f *frame, r *row) (err error) {
	if len(f.Frames) == 0 {
		f.Frames, err = a.appendFrames(f.Frames, a.roles.pictures, r, r.at)
	}
	return err
}

// film gives a row all the frames that it holds of its step, if they are wanted. The row before has been settled,
// so the step's number is known.
func (a *assembler) film(f *frame, r *row) (err error) {
	f.Episode, f.Sequence = a.out.episodes, a.out.sequence
	if f.filmed = len(a.lenses) > 0 && a.wanted.Wants(&f.Step); !f.filmed {
		return nil
	}
	switch err = a.look(f, r); {
	case err != nil || f.blind:
	case a.roles.nextPictures != nil:
		f.NextFrames, err = a.appendFrames(f.NextFrames, a.roles.nextPictures, r, r.at)
	default:
		f.NextFrames, err = a.appendFrames(f.NextFrames, a.roles.pictures, r, r.at+1)
	}
	return err
}

// finishFrames gives a step the next frames that its own row lacks.
func (f *frame) finishFrames(following *frame) {
	switch {
	case !f.filmed:
		f.Frames = f.Frames[:0] // they were for the step before
	case !f.blind:
	case f.Terminated:
		f.NextFrames = append(f.NextFrames, f.Frames...) // nothing bootstraps from them
	default:
		f.NextFrames = append(f.NextFrames, following.Frames...)
	}
}
