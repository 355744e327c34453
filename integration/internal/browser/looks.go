package browser

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the staff page, and its printed pages")

// Markup is text for every field. [Browser.CheckAccessible] fails if it has
// become elements.
const Markup = `<img src=x onerror="document.title='run'"><b>&amp;</b>`

type view struct {
	name, scheme  string
	width, height int64
}

var (
	// narrow is as wide as a small phone, and is all that a window of 1280 by
	// 1024 shows at 400% zoom.
	narrow  = view{"narrow", "dark", 320, 256}
	desktop = view{"desktop", "light", 1200, 800}
)

// printedWidth is that of A4 within its margins, in pixels.
const printedWidth = 672

const runAxe = `axe.run({preload: false, resultTypes: ["violations"], runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]})
	.then(r => r.passes.length ? JSON.stringify(r.violations.map(v => [v.id, v.nodes.map(n => n.html)])) : "nothing was checked")`

// CheckAccessible runs axe-core on the screen, narrow and dark and then wide and light.
func (b Browser) CheckAccessible(screen string) {
	b.t.Helper()
	require.Equal(b.t, "0", b.Evaluate(`String(document.querySelectorAll("body :is(img, b, i)").length)`), "text has become markup")
	if b.Evaluate("typeof axe") == "undefined" {
		b.Evaluate(b.axe + `; ""`)
	}
	for _, v := range []view{narrow, desktop} {
		b.Do(chromedp.EmulateViewport(v.width, v.height))
		b.emulate("", v.scheme)
		b.Evaluate(`scrollTo(0, 0); ""`)
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			require.NoError(b.t, err)
			b.keep(screen+"-"+v.name+".png", picture)
		}
		require.Equal(b.t, "[]", b.Evaluate(runAxe), "%s, %s", screen, v.name)
		require.Equal(b.t, "fits", b.Evaluate(`document.documentElement.scrollWidth > innerWidth ? "scrolls sideways" : "fits"`), "%s, %s", screen, v.name)
	}
}

// Zoom leaves the window as it is at 400%.
func (b Browser) Zoom() {
	b.t.Helper()
	b.Do(chromedp.EmulateViewport(narrow.width, narrow.height))
}

func (b Browser) emulate(media, scheme string) {
	b.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	b.check(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: media, Features: features}))
}

// Print returns the words on the paper and the number of A4 pages. It prints
// with the dark theme on, which must not affect the paper.
func (b Browser) Print(name string) (text string, pages int) {
	b.t.Helper()
	b.emulate("print", "dark")
	defer b.emulate("", desktop.scheme)
	require.Equal(b.t, "rgb(0, 0, 0)", b.Evaluate("getComputedStyle(document.body).color"))
	b.Do(chromedp.EmulateViewport(printedWidth, desktop.height))
	defer b.Do(chromedp.EmulateViewport(desktop.width, desktop.height))
	require.Empty(b.t, b.Evaluate(`[...document.querySelectorAll("#patient-number, #clinic a")].filter((e) => e.getClientRects().length > 1).map((e) => e.textContent).join()`),
		"an NHS number is broken across lines")
	pdf, err := chromedp.Call(b.ctx, page.PrintToPDF, page.PrintToPDFParams{PaperWidth: 8.27, PaperHeight: 11.69, DisplayHeaderFooter: new(true)})
	require.NoError(b.t, err)
	b.keep(name+".pdf", pdf.Data)
	return b.Text("body"), len(regexp.MustCompile(`/Type /Page\b`).FindAll(pdf.Data, -1))
}

// keep saves a file for a person to look at, if that is asked for.
func (b Browser) keep(name string, content []byte) {
	b.t.Helper()
	if *screenshots != "" {
		require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name), content, 0o600))
	}
}
