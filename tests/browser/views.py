"""The views for operations, and exports. `steps.py` runs these for the tests in `views.rs`."""

import itertools
import re

from playwright.sync_api import expect

# Notes the text and the lines of the world's last picture, as the canvas is given them.
WATCH_THE_CANVAS = """
const canvas = CanvasRenderingContext2D.prototype;
const before = (name, note) => {
  const own = canvas[name];
  canvas[name] = function (...given) {
    if (this.canvas.id === "world") note.apply(this, given);
    return own.apply(this, given);
  };
};
before("scale", () => Object.assign(window, { texts: [], widths: [] }));
before("stroke", function () { widths.push(this.lineWidth) });
before("fillText", function (text, x, y) {
  const size = this.measureText(text);
  const [left, right] = [x - size.actualBoundingBoxLeft, x + size.actualBoundingBoxRight];
  texts.push([text, left, y - size.actualBoundingBoxAscent, right, y + size.actualBoundingBoxDescent]);
});
"""


def expect_labels_apart(page, wanted):
    for width in (420, 1400):
        page.evaluate("window.texts = []")
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function("wanted => texts.some(([text]) => text.includes(wanted))", arg=wanted)
        texts = page.evaluate("texts")
        assert len(texts) > 3, texts
        for one, other in itertools.combinations(texts, 2):
            assert one[3] <= other[1] or other[3] <= one[1] or one[4] <= other[2] or other[4] <= one[2], (one, other)
        assert page.evaluate("document.querySelector('main').scrollWidth") <= width


def follow_a_part(page, url):
    page.add_init_script(WATCH_THE_CANVAS)
    page.goto(f"{url}#tick=87")
    expect(page.locator("#metrics figure", has_text="in_progress")).to_be_visible()
    expect_labels_apart(page, "west crane")

    page.keyboard.press("4")
    crane = page.locator("#timeline .lane", has_text="west crane")
    expect(crane.locator(".now")).to_have_text("carrying · Part 2")
    for _ in range(4):
        page.keyboard.press("]")
    expect(crane.locator("svg")).to_contain_text("carrying")
    crane.get_by_role("button").first.press("Enter")
    expect(page.locator("#details h2")).to_have_text("west crane")

    crane.get_by_role("button", name="Part 2").press("Enter")
    page.keyboard.press("5")
    steps = page.locator("#journey li")
    expect(steps.first).to_have_text("00:01office created Part 2")
    expect(steps.filter(has_text="west crane: carrying").first).to_contain_text("01:25")
    steps.filter(has_text="machining").first.get_by_role("button").press("Enter")
    expect(page.locator("#journey .now", has_text="machining · Part 2")).to_be_visible()

    for key in ("Escape", "6"):
        page.keyboard.press(key)
    expect(page.locator("#decisions .bar")).to_contain_text("officeaskeddispatcher")
    expect(page.locator("#decisions section", has_text="Inputs").locator("li")).to_have_count(10)
    page.locator("#answer button").press("Enter")
    expect(page.locator("#causes .message").first).to_contain_text("Ask")


def follow_a_part_with_no_server(page, url):
    requests = []
    page.on("request", lambda request: requests.append(request.url.split("#")[0]))
    follow_a_part(page, url)
    expect(page.locator("#status")).to_have_text("Export")
    for hidden in ("#left-out", "#break", "#changes h3", "[data-field]", "[role=tab]:has-text('What-if')"):
        expect(page.locator(hidden)).to_be_hidden()
    for key in ("Home", "1"):
        page.keyboard.press(key)
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#message-list")).to_contain_text("JobReport")
    assert {each for each in requests if not each.startswith("data:")} == {url}, requests


def follow_a_patient(page, url):
    page.add_init_script(WATCH_THE_CANVAS)
    page.goto(f"{url}#tick=3390000&tab=timeline")
    expect(page.locator("#timeline .lane", has_text="doctors").locator(".now")).to_have_text("1 of 1 busy, 1 waiting")
    expect(page.locator("#timeline .head")).to_contain_text("2028-02-14")
    expect_labels_apart(page, "p.seize(doctors)")

    for key in ("End", "/"):
        page.keyboard.press(key)
    page.keyboard.type("patient 3")
    page.get_by_label("From time").fill("2028-02-14 01:00")
    expect(page.locator("tr[data-message]")).to_have_count(3)
    page.locator("tr[data-message]").first.press("Enter")
    page.locator("#details").get_by_role("button", name="patient 3").first.press("Enter")
    page.keyboard.press("5")
    # The messages of this run say that it asked for a doctor at 00:56:18, and had one 22,631 ms later.
    wait = page.locator("#journey li", has_text="p.seize(doctors)")
    expect(wait).to_have_text("2028-02-14 00:56:1822.63sp.seize(doctors)")
    expect(page.locator("#journey li", has_text="rooms: holds 1")).to_contain_text("26.08min")


def see_a_choice(page, url):
    page.goto(f"{url}#tick=3&tab=decisions")
    scores = page.locator("#decisions section", has_text="Scores").first.locator("li")
    expect(scores).to_have_count(2)
    values = [float(text) for text in scores.locator(".mono").all_inner_texts()]
    best = values.index(max(values))
    expect(scores.nth(best)).to_have_class("chosen")
    expect(page.locator("#answer button")).to_have_text(str(best))


def see_a_route(page, url):
    page.add_init_script(WATCH_THE_CANVAS)
    page.goto(f"{url}#tick=4&tab=timeline")
    vehicle = page.locator("#timeline .lane", has_text="driving").first.get_by_role("button").first
    expect(vehicle).to_have_text(re.compile(r"Vehicle \d+"))
    page.wait_for_function("() => window.widths")
    assert 2.5 not in page.evaluate("widths")
    vehicle.press("Enter")
    page.wait_for_function("() => widths.includes(2.5)")


def read_what_is_left_out(page, url):
    page.goto(url)
    expect(page.locator("#left-out")).to_contain_text(re.compile(r"states of \d+ of the 61 samples"))
    expect(page.locator("#legend")).to_contain_text("300")
    page.keyboard.press("End")
    expect(page.locator("#message-list")).to_contain_text("This file leaves out mail from tick")


def read_hostile_text(page, url):
    text = "</script><img src=x onerror=alert(1)>"
    page.goto(f"{url}#tick=2&actor=0")
    expect(page.locator("#details h2")).to_have_text(text)
    for key, panel in [("1", "message-list"), ("4", "timeline"), ("5", "journey"), ("6", "decisions")]:
        page.keyboard.press(key)
        expect(page.locator(f"#{panel}")).to_contain_text(text)
    expect(page.locator("#decisions section", has_text=f"Scores: {text}")).to_contain_text("0.75")
    assert page.locator("img").count() == 0


def open_an_old_trace(page, url):
    page.goto(f"{url}#tick=11")
    expect(page.locator("#message-list")).to_contain_text("first")
    page.keyboard.press("4")
    expect(page.locator("#timeline")).to_contain_text("Nothing in this trace says what it was doing")
