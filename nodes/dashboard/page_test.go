package dashboard_test

import (
	"bytes"
	"image"
	"image/png"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	. "github.com/stride-rl/stride/internal/testing/graphtest"
	"github.com/stride-rl/stride/internal/testing/testpeer"
	"github.com/stride-rl/stride/msgs"
	"github.com/stride-rl/stride/nodes"
)

func (b *tab) touch(kind input.DispatchTouchEventType, points ...[2]float64) {
	b.t.Helper()
	fingers := []*input.TouchPoint{}
	for i, p := range points {
		fingers = append(fingers, &input.TouchPoint{X: p[0], Y: p[1], ID: new(float64(i + 1))})
	}
	call(b, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: fingers})
}

func (b *tab) centre(selector string) [2]float64 {
	x, y := b.find(selector)
	return [2]float64{x, y}
}

// obstacle waits until detour's red post, as the screen shows it, has some area and centre.
func (b *tab) obstacle(what string, holds func(area int, centre image.Point) bool) (area int, centre image.Point) {
	b.t.Helper()
	testpeer.Eventually(b.t, what, func() bool {
		picture := must(png.Decode(bytes.NewReader(must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())))))
		area, centre = 0, image.Point{}
		for y := 100; y < 260; y++ { // the scene, below its labels
			for x := range picture.Bounds().Dx() {
				if red, green, blue, _ := picture.At(x, y).RGBA(); red > 0x6000 && red > 2*green && red > 2*blue {
					area, centre = area+1, centre.Add(image.Pt(x, y))
				}
			}
		}
		centre = centre.Div(max(area, 1))
		return area > 50 && holds(area, centre)
	})
	return area, centre
}

func TestThePageOnAPhone(t *testing.T) {
	browser := chromium(t)
	if browser == nil {
		return
	}
	const markup = `<img src=x onerror="alert(1)">`
	var dial *nodes.Value[float64]
	var metrics *nodes.Publisher[msgs.Metrics]
	learner := Node("learner", func(s *nodes.Setup) {
		dial = nodes.Declare(s, nodes.Param[float64]{Name: "dial", Summary: markup, Min: -1, Max: 3}, -1)
		metrics = nodes.Advertise(s, nodes.MetricsTopic)
	})
	phone := chromedp.EmulateViewport(390, 844, chromedp.EmulateMobile, chromedp.EmulateTouch)
	s := operate(t, browser, phone, t.TempDir(), true, learner)
	b := s.tab

	// One finger orbits, and two zoom.
	s.turn(1)
	area, centre := b.obstacle("the scene is drawn", func(int, image.Point) bool { return true })
	b.touch(input.DispatchTouchEventTypeTouchStart, [2]float64{100, 200})
	b.touch(input.DispatchTouchEventTypeTouchMove, [2]float64{330, 200})
	b.touch(input.DispatchTouchEventTypeTouchEnd)
	b.obstacle("the obstacle is on the other side", func(_ int, now image.Point) bool { return now.X < centre.X-50 })
	b.click("#view-reset")
	b.touch(input.DispatchTouchEventTypeTouchStart, [2]float64{100, 200}, [2]float64{300, 200})
	b.touch(input.DispatchTouchEventTypeTouchMove, [2]float64{140, 200}, [2]float64{260, 200})
	b.touch(input.DispatchTouchEventTypeTouchEnd)
	b.obstacle("the obstacle is further off", func(now int, _ image.Point) bool { return now < area/2 })

	// Two thumbs drive, and a touch that the system takes away stops the robot.
	s.startEpisode()
	b.touch(input.DispatchTouchEventTypeTouchStart, b.centre("[data-key=Space]"), b.centre("[data-key=ArrowRight]"))
	s.awaitKeys("Space", "ArrowRight")
	s.turn(1)
	b.awaitText("#guard", "Operator driving")
	b.touch(input.DispatchTouchEventTypeTouchCancel)
	s.awaitGuard(false, false, "teleop")
	s.turn(1)

	// Chromium cannot be given a gamepad, so the page gets a stand-in for one. Losing focus stops it.
	b.click("#arm")
	s.awaitGuard(true, false, "")
	s.turn(1)
	evaluate[bool](b, `(navigator.getGamepads = () => [null, {
		connected: true, axes: [0.25, -1], buttons: [0, 0, 0, 0, 1].map((x) => ({pressed: x > 0})),
	}], true)`)
	Until(t, "the gamepad is heard", func() bool {
		pad := s.inputs.Last()
		return slices.Equal(pad.Axes, []float32{0.25, -1}) && slices.Index(pad.Buttons, true) == 4
	})
	evaluate[bool](b, `dispatchEvent(new Event("blur"))`)
	s.awaitGuard(false, false, "teleop")

	b.await(`$('[data-episode="0"].discarded .chips')?.textContent.startsWith("operator")`) // or it may move the slider
	b.click(`[type=range][name="/learner/dial"]`)
	Until(t, "the slider is at its middle", func() bool { return dial.Get() > 0.9 && dial.Get() < 1.1 })
	metrics.Publish(&msgs.Metrics{Kind: "train", Updates: 1, Values: map[string]float64{markup: 2}})
	b.awaitText("#params", markup)
	b.awaitText("#curve-other .legend", markup)
	b.awaitText("#topic-rows", "observation")
	b.await(`!$("main img") && document.documentElement.scrollWidth == 390 &&
		$("#estop").getBoundingClientRect().bottom <= 844`)

	// A page that acknowledges nothing gets no frames, and must say so until they come again.
	evaluate[bool](b, `import("/script/link.js").then(({link}) => Boolean(window.link = link, link.send = () => true))`)
	b.await(`(link.frame.max_lag = 200) && $("#banner").textContent.startsWith("No data") &&
		$("#guard-state").textContent == "Unknown"`)
	evaluate[bool](b, `delete link.send, link.send("seen")`)
	b.awaitText("#guard", "Disarmed")

	// With no connection, neither the guard's old state nor a stop may pass for real.
	evaluate[bool](b, `(WebSocket = class { static OPEN = 1 },
		fetch = () => Promise.reject(new TypeError("Failed to fetch")), true)`)
	evaluate[bool](b, `link.send("x".repeat(20000))`) // the node hangs up
	b.awaitText("#banner", "No connection")
	b.awaitText("#guard", "Unknown")
	b.click("#estop")
	b.awaitText("#banner", "THE STOP IS NOT CONFIRMED")
}
