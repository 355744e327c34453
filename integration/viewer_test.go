package integration_test

import (
	"context"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the viewer, and its printed pages")

// A browser is headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
	axe string
}

func openBrowser(t *testing.T, address string) browser {
	t.Helper()
	axe, err := os.ReadFile(os.Getenv("RAFLAG_TEST_AXE"))
	if err != nil {
		need.Lacking(t, "this test needs axe-core: name its axe.min.js in RAFLAG_TEST_AXE")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(need.Program(t, "chromium", "RAFLAG_TEST_CHROMIUM")), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, stop := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		stop()
	})

	b := browser{t, ctx, string(axe)}
	b.do(chromedp.EmulateViewport(1200, 900), chromedp.Navigate(address))
	return b
}

func (b browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, actions...))
}

func (b browser) evaluate(script string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	require.NoError(b.t, err)
	return result
}

func (b browser) text(id string) string {
	b.t.Helper()
	return b.evaluate(`document.getElementById("` + id + `").innerText`)
}

// press sends keys, and waits until any request that they start has been shown.
func (b browser) press(keys ...string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(strings.Join(keys, "")))
	b.settle()
}

func (b browser) settle() {
	b.t.Helper()
	for b.text("status") == "Loading…" {
		time.Sleep(10 * time.Millisecond)
	}
}

func (b browser) focus() string {
	b.t.Helper()
	return b.evaluate("document.activeElement.id")
}

// checkAccessible runs axe-core at desktop and phone width, light and dark.
func (b browser) checkAccessible(state string) {
	b.t.Helper()
	b.evaluate(b.axe + `; ""`)
	for _, view := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "dark", 320}, {"desktop", "light", 1200}} {
		b.do(chromedp.EmulateViewport(view.width, 900))
		scheme := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}}
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: scheme})
		require.NoError(b.t, err)
		require.Equal(b.t, "[]", b.evaluate(`axe.run({preload: false, runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]})
			.then(r => r.passes.length ? JSON.stringify(r.violations.map(v => [v.id, v.nodes.map(n => n.html)])) : "nothing was checked")`), "%s, %s", state, view.name)
		require.Equal(b.t, "fits", b.evaluate(`document.documentElement.scrollWidth > innerWidth ? "scrolls sideways" : "fits"`), "%s, %s", state, view.name)
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			require.NoError(b.t, err)
			b.keep(state+"-"+view.name+".png", picture)
		}
	}
}

// keep saves a file for a person to look at, if that is asked for.
func (b browser) keep(name string, content []byte) {
	b.t.Helper()
	if *screenshots != "" {
		require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name), content, 0o644))
	}
}

// The whole of this test is done with the keyboard.
func TestViewer(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror="document.title='run'"><b>&amp;</b>`
	s, patient := start(t, raflagtest.WithDemo()), newPatient()
	c := s.client(t, "/STU3").WithToken(s.TokenFor(raflagtest.Caller{User: "<i>nurse</i>"}))
	c.Post("/UnderlyingConditions", synthetic.Condition(patient, synthetic.Code{Code: "6", Display: markup}, strings.Repeat("Unbroken", 30))).Is(201)
	tick()
	removed := c.Create(synthetic.Flag(patient, synthetic.EasyRead, markup))
	tick()
	c.Update(synthetic.Removal(removed, "Because "+markup)).Is(200)

	b := openBrowser(t, s.URL+"/")
	b.checkAccessible("empty")
	b.press(kb.Tab, kb.Enter)
	require.Contains(t, b.text("problem"), "Enter an access token")
	b.press(s.Token("user/*.read"), kb.Tab, "999 000 0019", kb.Enter)
	require.Contains(t, b.text("problem"), "check digit")
	require.Equal(t, "patient", b.focus())
	b.checkAccessible("refused")

	b.press(kb.End, kb.Backspace, "8", kb.Enter)
	require.Equal(t, "record-heading", b.focus())
	require.Equal(t, "2 adjustments and 1 impairment.", b.text("status"))
	require.Contains(t, b.text("adjustments"), "British Sign Language")
	require.NotContains(t, b.text("adjustments"), "Easyread")
	b.checkAccessible("record")

	b.do(chromedp.KeyEvent(kb.Tab+kb.Tab, chromedp.KeyModifiers(kb.ModifierShift)))
	b.press(string(patient), kb.Enter)
	require.Equal(t, "None.", b.text("adjustments"))
	require.Contains(t, b.text("underlying"), markup)
	for _, words := range []string{"Removed adjustment", "By <i>nurse</i> at X99999", "no longer applies", "Because " + markup, "Added underlying condition"} {
		require.Contains(t, b.text("timeline"), words)
	}

	b.press(kb.Tab, kb.Tab, kb.Tab, kb.Enter) // past Print, to the second change: before the removal
	require.Contains(t, b.text("record-heading"), "as it stood")
	require.Contains(t, b.text("adjustments"), markup)
	require.Equal(t, "0", b.evaluate(`String(document.querySelectorAll("main img, main b, main i").length)`))
	b.checkAccessible("past")

	b.press(kb.Tab, kb.Enter)
	require.Contains(t, b.text("record-heading"), "as it is now")
	require.Equal(t, "None.", b.text("adjustments"))
	require.Equal(t, s.URL, b.evaluate(`[...new Set(performance.getEntriesByType("resource").map(r => new URL(r.name).origin))].join()`))
}
