package browser

import (
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"
)

// Press sends keys, and waits for what they start.
func (b Browser) Press(keys string) {
	b.t.Helper()
	b.Send(keys)
	b.Settle()
}

// Send sends keys, and does not wait.
func (b Browser) Send(keys string) {
	b.t.Helper()
	for _, key := range keys {
		if string(key) != kb.Enter {
			b.Do(chromedp.KeyEvent(string(key)))
			continue
		}
		// chromedp sends Enter's character apart from the key. So it would also
		// reach whatever the key has just given the focus, as no real key does.
		enter := input.DispatchKeyEventParams{Type: "keyDown", Key: "Enter", Code: "Enter", Text: kb.Enter, WindowsVirtualKeyCode: '\r'}
		b.check(chromedp.Call(b.ctx, input.DispatchKeyEvent, enter))
	}
}

// Use presses the link or button whose name starts with the words.
func (b Browser) Use(name string) {
	b.t.Helper()
	b.Reach(name)
	b.Press(kb.Enter)
}

// Leave follows a link that loads another page.
func (b Browser) Leave(name string) {
	b.t.Helper()
	b.Reach(name)
	b.Evaluate(`window.left = true; ""`)
	b.Send(kb.Enter)
	b.Await("!window.left")
	b.Settle()
}

// Fill replaces the text of the field whose label starts with the words.
func (b Browser) Fill(label, text string) {
	b.t.Helper()
	b.Reach(label)
	b.Evaluate(`document.activeElement.select(); ""`)
	b.check(chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text}))
}

// Choose selects the radio button whose label starts with the words.
func (b Browser) Choose(label string) {
	b.t.Helper()
	b.Reach(label)
	b.Press(" ")
}

// Focused demands that the focus is on what a selector finds.
func (b Browser) Focused(selector string) {
	b.t.Helper()
	require.Equal(b.t, "there", b.Evaluate(`document.activeElement.matches(`+quote(selector)+`) ? "there" : document.activeElement.outerHTML`))
}

// way is a JavaScript function. It says which key moves the focus towards a
// control, or else what is wrong.
const way = `(name) => {
	const nameOf = (e) => (e.labels?.[0] ?? e).textContent.replaceAll("\u00a0", " ");
	const target = [...document.querySelectorAll("a, button, input, textarea")].find((e) => e.checkVisibility() && nameOf(e).startsWith(name));
	const here = document.activeElement;
	if (!target) return "there is no such control";
	if (here !== target) {
		if (here.type === "radio" && here.name === target.name) return "down";
		return here.compareDocumentPosition(target) & Node.DOCUMENT_POSITION_FOLLOWING ? "forwards" : "backwards";
	}
	if (getComputedStyle(here).outlineStyle === "none") return "its focus cannot be seen";
	const { left, right, top, bottom } = here.getClientRects()[0];
	const onTop = document.elementFromPoint((left + right) / 2, Math.min((top + bottom) / 2, top + 10));
	return here.contains(onTop) ? "arrived" : "it is hidden behind " + onTop?.outerHTML;
}`

// mostKeys is more than any screen should need, so it stops a walk round a trap.
const mostKeys = 100

// Reach moves the focus to a control with Tab and the arrow keys, and demands
// that the control and its focus can then be seen.
func (b Browser) Reach(name string) {
	b.t.Helper()
	keys := map[string]chromedp.Action[chromedp.Void]{
		"forwards":  chromedp.KeyEvent(kb.Tab),
		"backwards": chromedp.KeyEvent(kb.Tab, chromedp.KeyModifiers(kb.ModifierShift)),
		"down":      chromedp.KeyEvent(kb.ArrowDown),
	}
	for range mostKeys {
		next := b.Evaluate("(" + way + ")(" + quote(name) + ")")
		if next == "arrived" {
			return
		}
		if keys[next] == nil {
			b.t.Fatalf("%q: %s, on:\n%s", name, next, b.Text("body"))
		}
		b.Do(keys[next])
	}
	b.t.Fatalf("the keyboard never reaches %q", name)
}
