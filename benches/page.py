"""The browser's work for a frame of 100,000 actors: `page.py LOCKSTEP CHROMIUM`, with Playwright installed.

It prints the CPU time of the page's thread, in milliseconds, to load and draw the next sample and to draw after a pan.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

SAMPLES = 12
WORLDS = {
    "flocking": "--set birds=100000 --set side=2400",
    "exchange": "--set agents=100000",
    "wolf-sheep": "--set sheep=40000 --set wolves=20000 --set side=470",
}
COUNT_PICTURES = """
window.pictures = 0;
const scale = CanvasRenderingContext2D.prototype.scale;
CanvasRenderingContext2D.prototype.scale = function (...given) {
  pictures += 1;
  return scale.apply(this, given);
};
"""


def milliseconds_for(key: str, page: Page) -> float:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def spent() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return float(next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration"))

    before = spent()
    for _ in range(SAMPLES):
        pictures = page.evaluate("pictures")
        page.keyboard.press(key)
        page.wait_for_function("before => pictures > before", arg=pictures, polling=100)
    return 1000 * (spent() - before) / SAMPLES


def measure(lockstep: str, world: str, page: Page) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "run.mcap")
        run = f"run {world} {WORLDS[world]} --ticks {SAMPLES} --sample-every 1 --trace"
        subprocess.run([lockstep, *run.split(), trace], check=True, capture_output=True)
        command = [lockstep, "view", str(trace), "--serve", "127.0.0.1:0"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                address = re.search(r"http://\S+", server.stderr.readline() if server.stderr else "")
                if not address:
                    sys.exit("the inspector did not start")
                page.goto(address.group())
                page.locator("#legend li").first.wait_for()
                step = milliseconds_for("ArrowRight", page)
                pan = milliseconds_for("Shift+ArrowRight", page)
                print(f"{world:<12}next sample {step:5.1f} ms   pan {pan:5.1f} ms")
            finally:
                server.terminate()


if __name__ == "__main__":
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=sys.argv[2])
        for world in WORLDS:
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.add_init_script(COUNT_PICTURES)
            measure(sys.argv[1], world, page)
            page.close()
