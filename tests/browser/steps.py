"""What a user does in the inspector. Run as `steps.py CHROMIUM URL FUNCTION`, by the tests in `inspector.rs`.

A function of another file in this folder is `MODULE.FUNCTION`.
"""

import importlib
import re
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


def follow_a_delivery(page, url):
    page.goto(url)
    expect(page.locator("#legend")).to_contain_text("Crane")
    # The jib's mast stands at (43.5, 9), and the floor plan reaches from (-0.5, -0.5) to (49, 25).
    box = page.locator("#world").bounding_box()
    scale = min((box["width"] - 44) / 49.5, (box["height"] - 44) / 25.5)
    page.keyboard.press("End")
    expect(page.locator("#clock")).to_have_text("11:40 of 11:40")
    page.locator("#world").click(
        position={"x": box["width"] / 2 + 19.25 * scale, "y": box["height"] / 2 + 3.25 * scale}
    )
    expect(page.locator("#details h2")).to_have_text("jib")
    expect(page.locator("#details")).to_contain_text("usage")
    expect(page.locator("#mail-out")).to_contain_text("JobReport")

    page.get_by_label("Message type").select_option("Delivered")
    expect(page.locator("#message-list")).to_contain_text(re.compile(r"part: Part \d+"))
    page.locator("tr[data-message]", has_text="Delivered").first.click()
    expect(page.locator("#causes .message").last).to_contain_text(re.compile(r"ScheduleRow.*line: \d+"))
    expect(page).to_have_url(re.compile("actor=.*message="))
    page.reload()
    page.locator("#causes .message").last.click()
    expect(page.locator("#effects")).to_contain_text("Order")

    page.keyboard.press("End")
    for key, panel, text in [("2", "sequence", "JobReport"), ("3", "types", "Runway"), ("4", "timeline", "jib")]:
        page.keyboard.press(key)
        expect(page.locator(f"#{panel}")).to_contain_text(text)


def steer_a_live_run(page, url):
    page.goto(url)
    clock, status = page.locator("#clock"), page.locator("#status")
    expect(status).to_have_text("Live, running")
    expect(page.get_by_label("Speed").locator("option:checked")).to_have_text("3 a second")
    page.get_by_role("button", name="Pause").click()
    expect(status).to_have_text("Live, paused")
    expect(clock).to_have_text(re.compile(r"tick (\d+) of \1$"))
    tick = int(clock.inner_text().split()[1])
    page.get_by_label("Step").click()
    expect(clock).to_have_text(f"tick {tick + 1} of {tick + 1}")
    page.keyboard.press("ArrowLeft")
    expect(clock).to_have_text(f"tick {tick} of {tick + 1}")
    page.get_by_label("Speed").select_option("Full speed")
    page.get_by_role("button", name="Play").click()
    expect(status).to_have_text("Live, ended")

    page.get_by_role("tab", name="Parameters").click()
    for birds, panel, text in [("0", "#parameters", "birds"), ("7", "#legend", "Bird 7")]:
        page.get_by_label("birds").fill(birds)
        page.get_by_role("button", name="Restart").click()
        expect(page.locator(f"{panel} .bad" if birds == "0" else panel)).to_contain_text(text)
    expect(clock).to_have_text("tick 0 of 0")


def show_a_hostile_name(page, url):
    name = "<img src=x onerror=alert(1)>"
    page.goto(f"{url}#tick=2&actor=1")
    expect(page.locator("#details h2")).to_have_text(name)
    expect(page.locator("#message-list")).to_contain_text(name)
    page.keyboard.press("2")
    expect(page.locator("#sequence")).to_contain_text(name[:12])
    assert page.locator("img").count() == 0


def watch_a_training(page, url):
    page.goto(url)
    expect(page.locator("#training")).to_contain_text("Iteration 3. The run above has the models of iteration 3.")
    expect(page.locator("#training figure", has_text="entropy")).to_contain_text(re.compile(r"chasers \d.* runners \d"))
    expect(page.locator("#legend")).to_contain_text("Chaser 3")


def hear_the_weather(page, url):
    page.goto(f"{url}events.html")
    expect(page.locator("li")).to_have_count(10)
    expect(page.locator("li").first).to_have_text('tick 1, weather: "Sunny"')


def save_a_scene(page, url):
    page.goto(f"{url}#tab=metrics")
    chart = page.locator("#metrics figure").first
    expect(chart).to_contain_text(re.compile(r"The rumour informed \d unaware 19\d"))
    behaviour = Path("town/src/behaviors/gossip.js")
    behaviour.write_text("function behavior(state) {")
    expect(page.locator("#notice")).to_contain_text("gossip.js")
    behaviour.write_text("function behavior(state) { state.knows = true }")
    expect(chart).to_contain_text("informed 200 unaware 0")
    expect(page.locator("#notice")).to_be_hidden()


def lose_the_server(page, url):
    page.goto(url)
    expect(page.locator("#stage-note")).to_contain_text("no samples")
    page.context.set_offline(True)
    expect(page.locator("#status")).to_have_text("Disconnected")
    page.context.set_offline(False)
    expect(page.locator("#status")).to_have_text("Recording")


if __name__ == "__main__":
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=sys.argv[1])
        page, problems = browser.new_page(viewport={"width": 1400, "height": 900}), []
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        module, _, function = sys.argv[3].rpartition(".")
        getattr(importlib.import_module(module or "__main__"), function)(page, sys.argv[2])
        assert not problems, problems
