"""What a user does with the inspector's debugger. Run through `steps.py`, by the tests in `debugging/page.rs`."""

import json
import re
from pathlib import Path

from playwright.sync_api import expect


def expected():
    """What the test has worked out without the page."""
    return json.loads(Path("expected.json").read_text())


def field(page, name):
    return page.locator("#details li", has=page.locator(f"[data-field='{name}']")).last


def break_when(page, condition):
    page.keyboard.press("Escape")
    page.keyboard.press("b")
    page.keyboard.type(condition)
    page.keyboard.press("Enter")


def step_back_and_ask_what_changed(page, url):
    balances, deposit = expected()["balances"], expected()["deposit"]
    page.goto(f"{url}#tick=17&actor=2")
    for key, tick in [("ArrowLeft", 16), ("ArrowLeft", 15), ("ArrowRight", 16)]:
        expect(page.locator("#changes")).to_contain_text("Changes in tick")
        page.keyboard.press(key)
        expect(page.locator("#clock")).to_have_text(f"tick {tick} of 30")
        expect(page.locator("#details")).to_contain_text(f"State after tick {tick}")
        expect(field(page, "balance")).to_have_text(f"balance: {balances[tick]}")
    expect(page.locator("#changes .call", has_text="Deposit from outside")).to_contain_text(f"→ {balances[16]}")
    expect(page.locator("[data-field='age']")).to_have_class(re.compile("changed"))
    expect(page.locator("[data-field='limit']")).not_to_have_class(re.compile("changed"))
    page.locator("[data-field='limit']").click()
    expect(page.locator("#last-change")).to_contain_text("It has not changed since tick 0.")

    page.goto(f"{url}#tick={deposit['asked']}&actor=2")
    expect(page.locator("#details")).to_contain_text(f"State after tick {deposit['asked']}")
    page.locator("[data-field='balance']").press("Enter")
    expect(page.locator("#last-change .when")).to_have_text(f"tick {deposit['tick']}")
    page.locator("#last-change").get_by_role("button", name="Deposit from").press("Enter")
    expect(page.locator("#details h2")).to_contain_text(deposit["id"])


def search_a_recording(page, url):
    page.goto(url)
    verdict = page.locator("#verdict")
    expect(page.get_by_label("Break when")).to_be_visible()
    break_when(page, "born <img src=x onerror=alert(1)>")
    expect(verdict).to_have_class("bad")
    break_when(page, "message Audit to '<img src=x onerror=alert(1)>'")
    expect(verdict).to_contain_text('no actor has been "<img src=x')
    assert page.locator("img").count() == 0
    break_when(page, "removed Clerk")
    for tick, clerk in [(8, "Clerk 1"), (18, "Clerk 2"), (28, "Clerk 3")]:
        expect(verdict).to_have_text(f"Stopped after tick {tick}: {clerk} was removed.")
        expect(page.locator("#clock")).to_have_text(f"tick {tick} of 30")
        expect(page.locator("#details h2")).to_have_text(clerk)
        page.keyboard.press("Enter")
    expect(verdict).to_have_text("The run ended without it.")


def fork_with_a_message(page, url):
    total = expected()["total"]
    page.goto(f"{url}#tick=9&actor=3")
    expect(page.locator("#metrics figure").first).to_contain_text(f"total {expected()['total_at_9']:,}")
    page.keyboard.press("8")
    page.get_by_role("button", name="Fork after tick 9").click()
    expect(page.locator("#comparison")).to_contain_text("changes nothing")
    expect(page.locator("#handled option")).to_have_count(2)
    page.locator("#fork [name=type]").fill("Deposit")
    expect(page.locator("#fork [name=payload]")).to_have_value('{"amount": null}')
    page.locator("#fork [name=payload]").fill('{"amount": 70000}')
    page.keyboard.press("Enter")
    expect(page.locator("#parting")).to_contain_text("The what-if gets outside → Account 3 Deposit {amount: 70000}")
    expect(page.locator("#parting")).to_contain_text("up to tick 30 no message, spawn or removal differs")
    chart = page.locator("#comparison figure", has_text="total")
    expect(chart).to_contain_text(f"original {total:,} what if {total + 70000:,}")
    expect(chart.locator("path[stroke]")).to_have_count(2)


def debug_a_live_run(page, url):
    balances, fork = expected()["balances"], expected()["fork"]
    page.goto(url)
    clock, verdict = page.locator("#clock"), page.locator("#verdict")
    expect(verdict).to_have_text("Stopped after tick 3: Clerk 1 was born.")
    expect(page.locator("#status")).to_have_text("Live, paused")
    expect(page.get_by_label("Break when")).to_have_value("born Clerk")
    page.get_by_role("button", name="Play").click()
    expect(verdict).to_have_text("Stopped after tick 13: Clerk 2 was born.")
    break_when(page, "savings.age == 11")
    expect(verdict).to_contain_text("Stopped after tick 19")
    expect(clock).to_have_text("tick 19 of 19")
    page.keyboard.press("Escape")
    for _ in range(3):
        page.keyboard.press("ArrowLeft")
    expect(clock).to_have_text("tick 16 of 19")
    expect(page.locator("#details")).to_contain_text("State after tick 16")
    expect(field(page, "balance")).to_have_text(f"balance: {balances[16]}")

    page.get_by_role("tab", name="What-if").click()
    page.locator("#fork [data-param=scale]").fill("3")
    page.keyboard.press("Enter")
    expect(page.locator("#parting")).to_contain_text(f"part in tick {fork['parts_in']}")
    totals = [fork[side]["metrics"]["total"] for side in ("original", "what_if")]
    expect(page.locator("#comparison figure", has_text="total")).to_contain_text(
        "original {} what if {}".format(*totals)
    )

    # From the past, through the rest of what is recorded, and on in the live run.
    break_when(page, "born Clerk")
    expect(verdict).to_have_text("Stopped after tick 23: Clerk 3 was born.")
    page.get_by_role("button", name="Clear").click()
    expect(verdict).to_be_hidden()
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#status")).to_have_text("Live, ended")
    expect(clock).to_have_text("tick 30 of 30")


def fall_back_on_the_samples(page, url):
    page.goto(f"{url}#tick=15&actor=1")
    expect(page.locator("#refusal")).to_contain_text("opening.txt has changed")
    expect(page.locator("#clock")).to_have_text("tick 15 of 30, world as of 10")
    expect(page.locator("#details")).to_contain_text("State after tick 10")
    expect(page.get_by_label("Break when")).to_be_hidden()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#clock")).to_have_text("tick 20 of 30")


def try_another_model(page, url):
    page.goto(f"{url}#tick=5&tab=what-if")
    page.locator("#fork select").select_option("other.onnx")
    page.get_by_role("button", name="Fork after tick 5").click()
    expect(page.locator("#parting")).to_contain_text(f"part in tick {expected()['parts_in']}")


def go_back_from_a_failure(page, url):
    tick = expected()
    page.goto(f"{url}#actor=0")
    expect(page.locator("#status")).to_have_text("Failed")
    page.keyboard.press("End")
    expect(page.locator("#changes")).to_contain_text(f"the run failed before tick {tick} was over")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#details")).to_contain_text(f"State after tick {tick - 1}")


def skip_the_ticks_in_which_nothing_happens(page, url):
    ticks = expected()
    page.goto(f"{url}#tick={ticks[1] + 1}")
    expect(page.get_by_label("Break when")).to_be_visible()
    for key, tick in [("ArrowRight", ticks[2]), ("ArrowLeft", ticks[1]), ("ArrowLeft", ticks[0])]:
        page.keyboard.press(key)
        expect(page).to_have_url(re.compile(f"tick={tick}&"))
