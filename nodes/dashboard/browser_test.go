package dashboard_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/network"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/stride-rl/stride/internal/testing/testpeer"
)

// chromium starts a browser. It returns nil outside the network namespace that the test then runs
// again in, where there is nothing but loopback for Chromium to reach.
func chromium(t *testing.T) context.Context {
	t.Helper()
	if testing.Short() {
		t.Skip("it starts a browser")
	}
	program := testpeer.Program(t, "chromium")
	if !testpeer.Isolate(t) {
		return nil
	}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program),
		chromedp.NoSandbox,
		chromedp.WSURLReadTimeout(never),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("disable-gpu-rasterization", true),
		chromedp.Flag("disable-gpu-compositing", true),
		chromedp.Flag("use-angle", "swiftshader"),
		chromedp.Flag("enable-unsafe-swiftshader", true),
		chromedp.Flag("disable-gpu-watchdog", true),
	)...)
	browser, quit := chromedp.NewContext(allocator)
	t.Cleanup(func() {
		quit()
		stop()
	})
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// tab is the page in Chromium. A script's error, a breach of the content policy, or a request for
// anything but the dashboard fails the test.
type tab struct {
	t     *testing.T
	ctx   context.Context
	close func()
}

func (r *rig) openTab(t *testing.T, browser context.Context, screen chromedp.Action[chromedp.Void]) *tab {
	t.Helper()
	ctx, cancel := chromedp.NewContext(browser)
	var watching sync.WaitGroup
	b := &tab{t, ctx, func() {
		cancel()
		watching.Wait()
	}}
	t.Cleanup(b.close)
	b.do(screen)
	console, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	watching.Go(func() {
		for message, err := range console {
			if err == nil && (message.IsException() || message.Source == "security") {
				t.Errorf("the page says: %v", message)
			}
		}
	})
	watching.Go(func() {
		for event, err := range requests {
			if err == nil && !strings.HasPrefix(event.Request.URL, r.url+"/") {
				t.Errorf("the page asked for %s", event.Request.URL)
			}
		}
	})
	b.do(chromedp.Navigate(r.url))
	b.await(`document.body.dataset.link == "live" && !$("#subject").textContent.startsWith("Connecting")`)
	return b
}

// unpainted keeps a tab from drawing the scene, which without a graphics card is most of its work.
func unpainted(screen chromedp.Action[chromedp.Void]) chromedp.Action[chromedp.Void] {
	return chromedp.Steps(screen, chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		script := cdppage.AddScriptToEvaluateOnNewDocumentParams{Source: "delete window.Worker"}
		_, err := cdp.Call(ctx, target, cdppage.AddScriptToEvaluateOnNewDocument, script)
		return err
	}))
}

func onALaptop() chromedp.Action[chromedp.Void] {
	return unpainted(chromedp.EmulateViewport(1100, 700))
}

func (b *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, actions...); err != nil {
		b.t.Fatal(err)
	}
}

func call[P, R any](b *tab, command cdp.Command[P, R], params P) {
	b.t.Helper()
	if _, err := chromedp.Call(b.ctx, command, params); err != nil {
		b.t.Fatal(err)
	}
}

// evaluate gives the value of an expression, in which $ finds an element.
func evaluate[T any](b *tab, expression string) T {
	b.t.Helper()
	script := "(($) => (" + expression + "))((s) => document.querySelector(s))"
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	if err != nil {
		b.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

func (b *tab) await(condition string) {
	b.t.Helper()
	testpeer.Eventually(b.t, condition, func() bool {
		time.Sleep(30 * time.Millisecond) // asking is work for the page
		return evaluate[bool](b, "Boolean("+condition+")")
	})
}

func (b *tab) awaitText(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("$(%q)?.checkVisibility() && $(%[1]q).innerText.includes(%q)", selector, text))
}

// find scrolls to a control once it can be used, and returns its centre.
func (b *tab) find(selector string) (x, y float64) {
	b.t.Helper()
	element := "$(" + strconv.Quote(selector) + ")"
	b.await(element + "?.checkVisibility() && !" + element + ".disabled")
	script := fmt.Sprintf(`%s.scrollIntoViewIfNeeded(), %[1]s.getBoundingClientRect().toJSON()`, element)
	box := evaluate[struct{ X, Y, Width, Height float64 }](b, script)
	return box.X + box.Width/2, box.Y + box.Height/2
}

// point moves the mouse to a control.
func (b *tab) point(selector string) (x, y float64) {
	b.t.Helper()
	x, y = b.find(selector)
	b.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x+1, y),
		chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x, y))
	return x, y
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.do(chromedp.MouseClickXY(b.point(selector)))
}

func (b *tab) keys(kind input.DispatchKeyEventType, codes ...string) {
	b.t.Helper()
	for _, code := range codes {
		key := map[string]string{"Space": " "}[code]
		if key == "" {
			key = strings.TrimPrefix(code, "Key")
		}
		call(b, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: kind, Code: code, Key: key})
	}
}

func (b *tab) hold(codes ...string)    { b.keys(input.DispatchKeyEventTypeKeyDown, codes...) }
func (b *tab) release(codes ...string) { b.keys(input.DispatchKeyEventTypeKeyUp, codes...) }

func (b *tab) press(code string) {
	b.hold(code)
	b.release(code)
}

// confirm clicks a button that asks again, until its result shows. On a slow machine the question may lapse.
func (b *tab) confirm(button, result string) {
	b.t.Helper()
	testpeer.Eventually(b.t, result, func() bool {
		b.click(button)
		time.Sleep(doubleClick)
		b.await(fmt.Sprintf(`$(%q) || $(%q)`, result, button+".sure"))
		return evaluate[bool](b, fmt.Sprintf(`Boolean($(%q))`, result))
	})
}

// doubleClick is longer than the time within which the page takes two clicks for one.
const doubleClick = 600 * time.Millisecond
