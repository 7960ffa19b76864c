package dashboard_test

import (
	"bytes"
	"fmt"
	"image/jpeg"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
	"github.com/stride-rl/stride/nodes/replay"
	"github.com/stride-rl/stride/sim/builtin"
)

// filmed is a robot that has played two episodes of a step each. Its wrist camera showed a grey of 10 and 20 in
// the first, of 110 and 120 in the second, and shows 200 now.
func filmed(t *testing.T) *rig {
	spec := must(builtin.Detour().New()).Spec()
	spec.Cameras = msgs.Cameras{{Name: "scene", Width: 8, Height: 8}, {Name: "wrist", Width: 12, Height: 8}}
	frames := func(grey byte) []msgs.Frame {
		wrist := msgs.NewFrame(12, 8, bytes.Repeat([]byte{grey}, 288))
		return []msgs.Frame{msgs.NewFrame(8, 8, make([]byte, 192)), wrist}
	}
	var fake fakeRobot
	described := Node("described", func(s *nodes.Setup) {
		nodes.Advertise(s, nodes.SpecTopic).Publish(&msgs.Robot{Name: "arm", Spec: spec, Rows: 1})
	})
	recording := replay.DefaultConfig()
	recording.Dir = t.TempDir()
	r := launch(t, config(), realTime, described, fake.entry(), nodes.Entry{Type: replay.Type, Config: recording})
	values := make([]float32, spec.Observation.Size())
	for episode := range byte(2) {
		fake.steps.Publish(&msgs.Step{
			Robot: "arm", Episode: uint64(episode), Truncated: true, Source: msgs.SourcePolicy,
			Observation: values, Next: values, Action: make([]float32, spec.Action.Size()),
			RewardTerms: make([]float32, len(spec.RewardTerms)),
			Frames:      frames(100*episode + 10), NextFrames: frames(100*episode + 20),
		})
	}
	fake.observation.Frames = frames(200)
	Until(t, "the frames are there", func() bool {
		fake.tick(values...)
		return r.fetch("GET /api/camera?name=wrist").status == http.StatusOK &&
			r.fetch("GET /api/episode?robot=arm&episode=1").status == http.StatusOK
	})
	return r
}

func TestCamerasAreServedAsJPEG(t *testing.T) {
	r := filmed(t)
	const recorded = "name=wrist&robot=arm&episode="
	for query, want := range map[string]uint32{
		"name=wrist": 200, "name=scene": 0,
		recorded + "0&step=0": 10, recorded + "0&step=1": 20, recorded + "1&step=1": 120,
	} {
		picture := must(jpeg.Decode(strings.NewReader(r.fetch("GET /api/camera?" + query).body)))
		if grey, _, _, _ := picture.At(4, 4).RGBA(); grey>>8 != want {
			t.Errorf("%s shows %d, not %d", query, grey>>8, want)
		}
	}
	for _, query := range []string{"name=nose", recorded + "0&step=2", recorded + "0&step=-1", recorded + "7&step=0"} {
		if answer := r.fetch("GET /api/camera?" + query); answer.status/100 != 4 {
			t.Errorf("%s: %d %s", query, answer.status, answer.body)
		}
	}
}

func TestThePageShowsCameras(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	b := filmed(t).openTab(t, browser, chromedp.EmulateViewport(1280, 900))
	shows := func(grey int) {
		b.await(fmt.Sprintf(`((image, pen) => image?.checkVisibility() && image.complete && image.naturalWidth == 12 &&
			(pen.drawImage(image, 0, 0), pen.getImageData(4, 4, 1, 1).data[0] == %d)
		)($("img[alt='Camera wrist']"), new OffscreenCanvas(12, 8).getContext("2d"))`, grey))
	}
	shows(200)
	b.awaitText("#scene #cameras-note", "not live") // with no scene, the cameras take its place
	evaluate[bool](b, `import("/script/playback.js").then((module) => module.play("arm", 0)).then(() => true)`)
	shows(20)
	b.click("#playback-close")
	shows(200)
}
