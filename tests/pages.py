"""Ways to open a built page and measure it, for the browser tests."""

from pathlib import Path

PHONE = {"width": 390, "height": 800}
# Each formula that is wider than the room it has: its TeX, and the pixels too many.
TOO_WIDE = """() => {
    document.querySelectorAll("article section > details").forEach(tag => { tag.open = true; });
    return [...(window.MathJax?.startup?.document?.math ?? [])].flatMap(({math, typesetRoot}) => {
        const room = typesetRoot.closest("div.math, p, li, td, th");
        if (!room || room.closest("table")) return [];
        const block = room.matches("div.math");
        const inside = [room, ...room.querySelectorAll(":scope > mjx-container")];
        const over = block
            ? Math.max(...inside.map(tag => tag.scrollWidth)) - room.clientWidth
            : typesetRoot.getBoundingClientRect().width - room.clientWidth;
        return over > 2 ? [`${Math.round(over)} px too wide: ${math.trim().slice(0, 150)}`] : [];
    });
}"""
# Each inline formula whose punctuation has fallen onto the next line.
STRANDED = """() => [...document.querySelectorAll("article span.math")].flatMap(maths => {
    const next = maths.nextSibling ?? maths.closest(".nenkf-together")?.nextSibling;
    if (!/^[.,;:?!)]/.test(next?.data ?? "") || !maths.checkVisibility()) return [];
    const mark = new Range();
    mark.setStart(next, 0);
    mark.setEnd(next, 1);
    const fallen = mark.getBoundingClientRect().left < maths.getBoundingClientRect().right - 3;
    return fallen ? [maths.parentElement.textContent.slice(0, 80)] : [];
})"""


def script(name):
    """Return a function that is kept in a JavaScript file beside the tests."""
    text = Path(__file__).with_name(name).read_text(encoding="utf-8")
    return text.partition("\n")[2].rstrip(";\n")


def in_firefox(page):
    return page.context.browser.browser_type.name == "firefox"


def report_errors(page, faults):
    """Add a page's uncaught exceptions and console errors to a list, as they happen."""
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda m: m.type == "error" and faults.append(f"console: {m.text}"))


def visit(window, base, name, **options):
    """Open a page. Return it, with a list that collects whatever goes wrong."""
    page, faults = window.new_page(**options), []

    def stay_inside(route):
        if route.request.url.startswith(base):
            route.continue_()
        else:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

    page.set_default_timeout(120_000)
    page.route("**/*", stay_inside)
    page.on("response", lambda r: r.status >= 400 and faults.append(f"{r.status}: {r.url}"))
    report_errors(page, faults)
    page.goto(base + name)
    page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    return page, faults


def darken(page):
    """Ask for the dark theme: by the system's setting, or in Firefox by the page's own button."""
    if in_firefox(page):
        page.locator(".theme-switch-button:visible").click()
    else:
        page.emulate_media(color_scheme="dark")
