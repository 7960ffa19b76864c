package dashboard_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/stride-rl/stride/internal/testing/mjtest"
)

func onAPhone(width, height int64) chromedp.Action[chromedp.Void] {
	return chromedp.EmulateViewport(width, height, chromedp.EmulateMobile, chromedp.EmulateTouch)
}

// wantInSight fails for each element that is small, cut off, off the screen or under another.
func (b *tab) wantInSight(selector string, width, height int) {
	b.t.Helper()
	hidden := evaluate[[]string](b, fmt.Sprintf(`[...document.querySelectorAll(%q)].filter((element) => {
		const box = element.getBoundingClientRect(), [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
		const edges = [[box.left + 2, y], [box.right - 2, y], [x, box.top + 2], [x, box.bottom - 2]];
		return box.width < %d || box.height < %d || element.scrollWidth > element.clientWidth + 1 ||
			edges.some((point) => !element.contains(document.elementFromPoint(...point)));
	}).map((element) => innerWidth + "x" + innerHeight + ": " + (element.id || element.textContent))`,
		selector, width, height))
	if len(hidden) > 0 {
		b.t.Errorf("these cannot be seen whole: %q", hidden)
	}
}

func reasonAtEveryWidth(t *testing.T, browser context.Context) {
	s := operate(t, browser, onALaptop(), t.TempDir(), false)
	s.tab.click("#estop")
	s.tab.awaitText("#guard-cause", "e-stop was pressed")
	for height, widths := range map[int64][]int64{360: {561, 667, 844}, 700: {320, 800, 801, 850, 1051}} {
		for _, width := range widths {
			s.tab.do(chromedp.EmulateViewport(width, height))
			s.tab.wantInSight("#guard-cause", 180, 12)
			s.tab.wantInSight(".controls button:not([hidden])", 60, 36)
		}
	}
}

func sceneAndPads(t *testing.T, browser context.Context) {
	mjtest.Open(t)
	s := operateTask(t, browser, onAPhone(844, 390), "arm-pick", t.TempDir(), false) // it has the most pads
	for _, size := range [][2]int64{{844, 390}, {667, 375}, {932, 430}, {390, 844}} {
		s.tab.do(onAPhone(size[0], size[1]))
		evaluate[bool](s.tab, `scrollTo(0, 0), true`)
		s.tab.wantInSight("#scene", 220, 200)
		s.tab.wantInSight("#pads button, #estop", 44, 32)
		s.tab.wantInSight("#drive > p", 200, 12)
	}
	s.turn(1)
	// The canvas takes its size from the painter's picture.
	s.tab.await(`$("#view").width == $("#view").clientWidth && $("#view-reset").checkVisibility() &&
		$("#scene-empty").textContent == ""`)
}

func hintsAndPads(t *testing.T, browser context.Context) {
	s := operate(t, browser, unpainted(onAPhone(390, 844)), t.TempDir(), false)
	b := s.tab
	const places = `JSON.stringify([...document.querySelectorAll("#pads button")]
		.map((pad) => pad.getBoundingClientRect()))`
	for _, size := range [][2]int64{{360, 740}, {844, 390}} {
		b.do(onAPhone(size[0], size[1]))
		s.turn(1)
		b.awaitText("#drive-hint", "to start an episode")
		before := evaluate[string](b, places)
		step := func(selector, text string) {
			t.Helper()
			if b.awaitText(selector, text); evaluate[string](b, places) != before {
				t.Errorf("at %v, the pads have moved by the time that the page says %q", size, text)
			}
		}
		s.startEpisode()
		s.turn(1)
		step("#drive-hint", "to drive")
		b.touch(input.DispatchTouchEventTypeTouchStart, b.centre("[data-key=Space]"), b.centre("[data-key=ArrowLeft]"))
		s.awaitKeys("Space", "ArrowLeft")
		s.turn(1)
		step("#guard", "Operator driving")
		step("#drive-hint", "Let go of the dead-man pad to stop")
		b.touch(input.DispatchTouchEventTypeTouchCancel)
		s.awaitGuard(false, false, "teleop")
		s.turn(2)
		step("#drive-hint", "Press Arm to arm it")
		step("#guard", "lost focus")
		b.click("#arm")
		s.awaitGuard(true, false, "")
		s.turn(1)
	}
	s.turn(1)
	b.awaitText("#drive-hint", "Press the start pad")
	evaluate[bool](b, `(navigator.getGamepads = () => [{
		connected: true, mapping: "standard", axes: [], buttons: [],
	}], true)`)
	b.awaitText("#drive-hint", "Press Start to start")
}
