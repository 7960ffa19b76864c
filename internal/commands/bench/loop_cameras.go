package bench

import (
	"bytes"
	"context"
	"image"
	"image/jpeg"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/stride-rl/stride/internal/robot/camera"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/sim"
	"github.com/stride-rl/stride/sim/tasks"
)

const (
	filmedRate            = 30
	shotWidth, shotHeight = 640, 480
)

// filmedTask is loopTask at 30 Hz with two cameras, whose pictures are decoded as a USB camera's are.
var filmedTask = sync.OnceValue(func() string {
	const name = "bench-lag-cameras"
	tasks.Register(sim.Task{Name: name, Summary: "first-order lags with two MJPEG cameras", New: newFilmedLags})
	return name
})

type filmedLags struct {
	lags
	feeds   []*camera.Feed
	frames  []msgs.Frame
	began   time.Time
	stop    context.CancelFunc
	running sync.WaitGroup
}

func newFilmedLags() (sim.Env, error) {
	const period = time.Second / filmedRate
	ctx, stop := context.WithCancel(context.Background())
	f, shots := &filmedLags{began: time.Now(), stop: stop}, madeUpShots()
	for _, c := range twoCameras {
		config := &camera.Config{Name: c.Name, Size: &[2]int{c.Width, c.Height}, Device: "made up"}
		var first msgs.Frame
		err := config.Complete(period)
		if err == nil {
			first, err = config.Frame(shots[0])
		}
		if err != nil {
			_ = f.Close() // it never fails
			return nil, err
		}
		feed := camera.NewFeed(config, period, f.now)
		f.feeds, f.frames = append(f.feeds, feed), append(f.frames, first)
		f.running.Go(func() { feed.Run(ctx) })
		f.running.Go(func() {
			ticker := time.NewTicker(period)
			defer ticker.Stop()
			for i := 0; ctx.Err() == nil; i++ {
				feed.Put(shots[i%len(shots)], 0)
				<-ticker.C
			}
		})
	}
	return f, nil
}

// madeUpShots are JPEG files of moving stripes with a sensor's noise, each about the size of a webcam's.
func madeUpShots() (shots []camera.Shot) {
	random := rand.New(rand.NewPCG(0, 0))
	for shift := range inputs {
		m := image.NewRGBA(image.Rect(0, 0, shotWidth, shotHeight))
		for i := range m.Pix {
			x, y, channel := i/4%shotWidth, i/4/shotWidth, i%4
			m.Pix[i] = byte(32 + ((x+8*shift)*(1+channel)+y)%180 + random.IntN(16))
		}
		var file bytes.Buffer
		_ = jpeg.Encode(&file, m, nil) // a Buffer takes any write
		shots = append(shots, camera.Shot{Encoding: camera.Compressed, Data: file.Bytes()})
	}
	return shots
}

func (f *filmedLags) now() time.Duration { return time.Since(f.began) }

func (f *filmedLags) Spec() msgs.Spec {
	spec := f.lags.Spec()
	spec.Rate, spec.Cameras = filmedRate, twoCameras
	return spec
}

func (f *filmedLags) Frames() []msgs.Frame { return f.frames }

// Step repeats the frame of a camera that has given none yet, and fails if decoding falls behind.
func (f *filmedLags) Step(action []float32) (sim.Result, error) {
	const grace = 5 * time.Second
	for i, feed := range f.feeds {
		if frame, err := feed.Take(f.now()); err == nil {
			f.frames[i] = frame
		} else if f.now() > grace {
			return sim.Result{}, err
		}
	}
	result, err := f.lags.Step(action)
	result.Frames = f.frames
	return result, err
}

func (f *filmedLags) Close() error {
	f.stop()
	f.running.Wait()
	return nil
}
