package bridge

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const wristCamera = `
[[camera]]
name = "wrist"
topic = "/wrist"
size = [1, 1]`

// grey is a message with a picture of one pixel.
func grey(level int, stamp time.Duration) string {
	return fmt.Sprintf(`{"header": {"stamp": {"sec": %d, "nanosec": %d}}, "encoding": "mono8", `+
		`"width": 1, "height": 1, "step": 1, "data": [%d]}`, stamp/time.Second, stamp%time.Second, level)
}

func live(i int) string { return grey(100+i%100, now()-time.Hour) } // by a clock that is an hour slow

// film lets time go by while the camera sends ten pictures a second, each 20 ms before a tick.
func (b *bench) film(d time.Duration, picture func(i int) string) {
	for range d / (100 * time.Millisecond) {
		b.pass(30 * time.Millisecond)
		if message := picture(int(now() / (100 * time.Millisecond) % 1000)); message != "" {
			b.Deliver("/wrist", message)
		}
		synctest.Wait()
		b.pass(70 * time.Millisecond)
	}
}

func (b *bench) armFilmed() {
	b.film(time.Second, live)
	b.press("arm", `{"armed": true}`, 0)
	b.film(time.Second, live)
}

func TestStepsCarryTheNewestFramesAndTheirAges(t *testing.T) {
	onBench(t, "", "control = 'velocity'"+wristCamera, func(b *bench) {
		b.pass(2 * time.Second)
		b.check(strings.Contains(b.log.String(), `camera wrist has sent no picture yet" why="/wrist: it is unplugged`),
			"a camera that is not there is named and explained")
		b.armFilmed()
		steps := b.steps.All()
		b.check(len(steps) > 15, "it is driven")
		for i, s := range steps[1:] {
			before, after := s.Frames[0], s.NextFrames[0]
			repeated := after.Age == before.Age+50*time.Millisecond && after.SamePicture(before)
			renewed := after.Age.Round(10*time.Millisecond) == 20*time.Millisecond &&
				after.Pixels()[0] == before.Pixels()[0]+1
			b.check(before == steps[i].NextFrames[0] && (repeated || renewed), fmt.Sprint(before, " and then ", after))
		}
		b.film(100*time.Millisecond, func(int) string { return grey(0, 0) })
		b.film(100*time.Millisecond, func(int) string { return `{"encoding": "rgb8"}` })
		b.film(time.Second, live)
		b.check(b.status.Last().Armed, "one black picture and one damaged one are only skipped")
	})
}

func TestABadCameraStopsTheRobotByName(t *testing.T) {
	for cause, c := range map[string]struct {
		picture func(int) string
		within  time.Duration
	}{
		"has sent no picture for over 500ms": {func(int) string { return "" }, 500 * time.Millisecond},
		"is black":                           {func(i int) string { return grey(i%20, 0) }, 500 * time.Millisecond},
		"is frozen":                          {func(int) string { return grey(99, 0) }, 1100 * time.Millisecond},
		"is late": {
			func(i int) string { return grey(100+i%100, now()-time.Hour-time.Second) }, 100 * time.Millisecond,
		},
		"sends a picture that cannot be used": {
			func(int) string { return `{"encoding": "32FC1"}` }, 500 * time.Millisecond,
		},
	} {
		onBench(t, "", "control = 'velocity'"+wristCamera, func(b *bench) {
			b.armFilmed()
			b.check(b.Sent.Last().Value == 0.5, "it is driven")
			b.film(c.within, c.picture)
			stopped := now()
			guard := b.status.Last()
			b.check(!guard.Armed && strings.Contains(guard.Cause, "camera wrist "+cause), "it stops: "+cause)
			b.press("arm", `{"armed": true}`, 0)
			b.film(3*time.Second, c.picture)
			b.check(!b.status.Last().Armed && b.onlySent(stopped, 0), "it cannot be armed while the camera "+cause)
			b.film(time.Second, live)
			b.check(!b.status.Last().Armed, "it does not arm itself")
			b.armFilmed()
			b.check(b.Sent.Last().Value == 0.5, "it can be armed again")
		})
	}
}
