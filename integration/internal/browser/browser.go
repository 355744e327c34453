// Package browser uses the staff page in headless Chromium, by keyboard alone,
// and checks its screens with axe-core.
package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
	"raflag/schemas/nhs"
)

// patience is how long a condition is waited for. It is far longer than any
// should take, so that a slow machine fails no test.
const patience = 2 * time.Minute

// chromium is the one browser that a package's tests share.
var chromium struct {
	once sync.Once
	ctx  context.Context
	err  error
	stop func()
}

func start(program string) {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stopProcess := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	chromium.ctx, chromium.err = ctx, chromedp.Do(ctx)
	chromium.stop = func() {
		closeTab()
		stopProcess()
	}
}

// Stop ends the shared browser, if a test started it.
func Stop() {
	if chromium.stop != nil {
		chromium.stop()
	}
}

// A Browser is a window with cookies of its own.
type Browser struct {
	t   *testing.T
	ctx context.Context
	axe string
}

// watch runs before each page, and notes what a person would never be told of.
var watch = `window.mishaps = [];
	addEventListener("error", (event) => mishaps.push(event.message));
	addEventListener("unhandledrejection", (event) => mishaps.push(String(event.reason)));
	addEventListener("securitypolicyviolation", (event) => mishaps.push("against " + event.violatedDirective));`

// Open shows an address in a new window, whose time zone is far from the UK's.
func Open(t *testing.T, address string) Browser {
	t.Helper()
	axe, err := os.ReadFile(os.Getenv("RAFLAG_TEST_AXE"))
	if err != nil {
		need.Lacking(t, "this test needs axe-core: name its axe.min.js in RAFLAG_TEST_AXE")
	}
	program := need.Program(t, "chromium", "RAFLAG_TEST_CHROMIUM")
	chromium.once.Do(func() { start(program) })
	require.NoError(t, chromium.err)

	ctx, closeWindow := chromedp.NewContext(chromium.ctx, chromedp.WithNewBrowserContext())
	t.Cleanup(closeWindow)
	b := Browser{t, ctx, string(axe)}
	b.Do(chromedp.EmulateViewport(desktop.width, desktop.height))
	b.check(chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: watch}))
	b.check(chromedp.Call(ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Pacific/Auckland"}))
	b.check(chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true}))
	b.Go(address)
	return b
}

// In returns the same window, for use in a subtest.
func (b Browser) In(t *testing.T) Browser {
	b.t = t
	return b
}

// check takes the results of a call whose value is of no use.
func (b Browser) check(_ any, err error) {
	b.t.Helper()
	require.NoError(b.t, err)
}

// Do runs actions.
func (b Browser) Do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, actions...))
}

// Go loads an address.
func (b Browser) Go(address string) {
	b.t.Helper()
	b.Do(chromedp.Navigate(address))
	b.Settle()
}

// Follow opens a link as if it were pasted over the page, which only changes
// the fragment.
func (b Browser) Follow(patient nhs.Number, token string) {
	b.t.Helper()
	b.after("hashchange", fmt.Sprintf(`location.hash = "patient=%s&token=%s"`, patient, token))
}

// Back presses the browser's own button.
func (b Browser) Back() {
	b.t.Helper()
	b.after("popstate", "history.back()")
}

func (b Browser) after(event, script string) {
	b.t.Helper()
	b.Evaluate(fmt.Sprintf(`new Promise((done) => { addEventListener(%q, () => done(""), {once: true}); %s })`, event, script))
	b.Settle()
}

// Evaluate returns the string that a script gives or promises.
func (b Browser) Evaluate(script string) string {
	b.t.Helper()
	result, err := b.try(script)
	require.NoError(b.t, err)
	return result
}

func (b Browser) try(script string) (string, error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
}

// Await waits until an expression is true, on this page or one that follows it.
func (b Browser) Await(condition string) {
	b.t.Helper()
	deadline := time.Now().Add(patience)
	for {
		met, err := b.try("(async () => String(Boolean(" + condition + ")))()")
		if met == "true" {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("still waiting for %s (%v), on:\n%s", condition, err, b.Text("body"))
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// Settle waits until the page has shown the answer to every request.
func (b Browser) Settle() {
	b.t.Helper()
	b.Await(`document.readyState === "complete" && !document.querySelector("[aria-busy=true], [aria-disabled=true]")`)
	require.Empty(b.t, b.Evaluate("mishaps.join()"))
}

// Text returns the visible words of all that a selector finds, with ordinary spaces.
func (b Browser) Text(selector string) string {
	b.t.Helper()
	return b.Evaluate(`[...document.querySelectorAll(` + quote(selector) + `)]
		.filter((e) => e.checkVisibility()).map((e) => e.innerText).join("\n").replaceAll("\u00a0", " ")`)
}

// Shows demands each of the phrases among the words that a selector finds.
func (b Browser) Shows(selector string, phrases ...string) {
	b.t.Helper()
	text := b.Text(selector)
	for _, phrase := range phrases {
		require.Contains(b.t, text, phrase, "the page says:\n%s", b.Text("body"))
	}
}

// Lacks demands that none of the phrases is anywhere in the page, even hidden.
func (b Browser) Lacks(phrases ...string) {
	b.t.Helper()
	text := b.Evaluate(`document.body.textContent.replaceAll("\u00a0", " ")`)
	for _, phrase := range phrases {
		require.NotContains(b.t, text, phrase)
	}
}

// Value returns what a field holds.
func (b Browser) Value(selector string) string {
	b.t.Helper()
	return b.Evaluate("document.querySelector(" + quote(selector) + ").value")
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always can be
	return string(quoted)
}
