// Package browser drives headless Chromium, and checks pages with axe-core.
package browser

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
	"raflag/schemas/nhs"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the viewer, and its printed pages")

// Follow opens a link as if it were pasted over the viewer, which only changes
// the fragment.
func (b Browser) Follow(patient nhs.Number, token string) {
	b.T.Helper()
	b.Evaluate(fmt.Sprintf(`new Promise((done) => {
		addEventListener("hashchange", () => done(""), {once: true});
		location.hash = "patient=%s&token=%s";
	})`, patient, token))
	b.Settle()
}

// Print returns the words on the paper and the number of A4 pages, for a reader
// whose screen is dark.
func (b Browser) Print(name string) (text string, pages int) {
	b.T.Helper()
	emulate := func(media string) {
		dark := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: media, Features: dark})
		require.NoError(b.T, err)
	}
	emulate("print")
	defer emulate("")
	require.Equal(b.T, "rgb(0, 0, 0)", b.Evaluate("getComputedStyle(document.body).color"))
	pdf, err := chromedp.Call(b.ctx, page.PrintToPDF, page.PrintToPDFParams{PaperWidth: 8.27, PaperHeight: 11.69, DisplayHeaderFooter: new(true)})
	require.NoError(b.T, err)
	b.keep(name+".pdf", pdf.Data)
	return b.Evaluate("document.body.innerText"), len(regexp.MustCompile(`/Type /Page\b`).FindAll(pdf.Data, -1))
}

// A Browser is headless Chromium.
type Browser struct {
	T   *testing.T
	ctx context.Context
	axe string
}

func Open(t *testing.T, address string) Browser {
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

	b := Browser{t, ctx, string(axe)}
	b.Do(chromedp.EmulateViewport(1200, 900), chromedp.Navigate(address))
	return b
}

func (b Browser) Do(actions ...chromedp.Action[chromedp.Void]) {
	b.T.Helper()
	require.NoError(b.T, chromedp.Do(b.ctx, actions...))
}

func (b Browser) Evaluate(script string) string {
	b.T.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	require.NoError(b.T, err)
	return result
}

func (b Browser) Text(id string) string {
	b.T.Helper()
	return b.Evaluate(`document.getElementById("` + id + `").innerText`)
}

// Press sends keys, and waits until any request that they start has been shown.
func (b Browser) Press(keys ...string) {
	b.T.Helper()
	b.Do(chromedp.KeyEvent(strings.Join(keys, "")))
	b.Settle()
}

func (b Browser) Settle() {
	b.T.Helper()
	for b.Text("status") == "Loading…" {
		time.Sleep(10 * time.Millisecond)
	}
}

func (b Browser) Focus() string {
	b.T.Helper()
	return b.Evaluate("document.activeElement.id")
}

// CheckAccessible runs axe-core at desktop and phone width, light and dark.
func (b Browser) CheckAccessible(state string) {
	b.T.Helper()
	b.Evaluate(b.axe + `; ""`)
	for _, view := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "dark", 320}, {"desktop", "light", 1200}} {
		b.Do(chromedp.EmulateViewport(view.width, 900))
		scheme := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}}
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: scheme})
		require.NoError(b.T, err)
		require.Equal(b.T, "[]", b.Evaluate(`axe.run({preload: false, runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]})
			.then(r => r.passes.length ? JSON.stringify(r.violations.map(v => [v.id, v.nodes.map(n => n.html)])) : "nothing was checked")`), "%s, %s", state, view.name)
		require.Equal(b.T, "fits", b.Evaluate(`document.documentElement.scrollWidth > innerWidth ? "scrolls sideways" : "fits"`), "%s, %s", state, view.name)
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			require.NoError(b.T, err)
			b.keep(state+"-"+view.name+".png", picture)
		}
	}
}

// keep saves a file for a person to look at, if that is asked for.
func (b Browser) keep(name string, content []byte) {
	b.T.Helper()
	if *screenshots != "" {
		require.NoError(b.T, os.WriteFile(filepath.Join(*screenshots, name), content, 0o644))
	}
}
