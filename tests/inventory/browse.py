"""Open a report in headless Chromium, wide and narrow, work its controls, and print what it shows as JSON.

usage: browse.py REPORT.html [FOLDER_FOR_SCREENSHOTS]
"""
import json
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

PICTURE = "#close-ups .stage > svg"


def view(page: Page) -> list[float]:
    return [float(number) for number in page.get_attribute(PICTURE, "viewBox").split()]


def check_toggles(page: Page) -> None:
    for box, shown in [("#show-density", "#density"), ("#show-outlines", ".close-up.chosen .outlines")]:
        expect(page.locator(shown)).to_be_visible()
        page.uncheck(box)
        expect(page.locator(shown)).to_be_hidden()
        page.check(box)
    paths = page.locator(".close-up.chosen path:visible")
    every = paths.count()
    page.fill("#least-score", "0.95")
    assert paths.count() < every
    page.fill("#least-score", "0")
    assert paths.count() == every


def check_zoom(page: Page) -> None:
    whole, scale = view(page), page.inner_text("#close-ups .scale")
    for _ in range(2):
        page.click("#close-ups [aria-label='Zoom in']")
    zoomed = view(page)
    assert zoomed[2] == whole[2] / 4 and page.inner_text("#close-ups .scale") != scale
    page.drag_and_drop(PICTURE, PICTURE, source_position={"x": 200, "y": 200}, target_position={"x": 100, "y": 200})
    assert view(page)[0] > zoomed[0]
    dragged = page.get_attribute(PICTURE, "viewBox")
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    expect(page.locator(PICTURE)).not_to_have_attribute("viewBox", dragged)
    page.press(PICTURE, "-")
    page.click("#close-ups button >> text=Fit")
    assert view(page) == whole
    page.dblclick(PICTURE)
    assert view(page)[2] == whole[2] / 2
    page.click("#close-ups button >> text=Fit")


def check_places(page: Page) -> None:
    last = page.locator("#places button").count()
    page.click(f"#overview .place[data-close-up='{last}'] .pin")
    expect(page.locator(".close-up:visible")).to_have_attribute("data-close-up", str(last))
    page.click("#places button >> nth=0")
    expect(page.locator(".close-up:visible")).to_have_attribute("data-close-up", "1")


def contents(page: Page) -> dict:
    pictures = page.eval_on_selector_all("image", """images => Promise.all(images.map(async ({ href }) => {
        const picture = Object.assign(new Image(), { src: href.baseVal });
        await picture.decode();
    }))""")
    assert len(pictures) == 1 + page.locator(".close-up").count() and not page.locator("img").count()
    expect(page.locator("#command")).to_be_hidden()
    expect(page.locator("#trace")).to_be_hidden()
    page.click("summary >> text=repeats the run")
    with page.expect_download() as download:
        page.click("#parameters-file")
    page.click("#copy")
    expect(page.locator("#copy")).not_to_have_text("Copy")
    names, values = (page.locator(f"#figures {tag}").all_inner_texts() for tag in ["dt", "dd"])
    return {
        "title": page.text_content("h1"),
        "figures": dict(zip(names, values)),
        "histogram": sum(int(bar.get_attribute("data-amount")) for bar in page.locator("#histogram li").all()),
        "notes": page.locator("#notes li").all_text_contents(),
        "trace": "".join(page.locator("#trace").all_text_contents()),
        "command": page.text_content("#command"),
        "parameters": Path(download.value.path()).read_text(),
    }


def main() -> None:
    report, problems = Path(sys.argv[1]).resolve(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto(report.as_uri())
        for name, width in [("narrow", 360), ("wide", 1360)]:
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, f"the {name} page scrolls sideways"
            for folder in sys.argv[2:]:
                page.screenshot(path=f"{folder}/{report.stem}-{name}.png", full_page=True)
        check_toggles(page)
        check_zoom(page)
        check_places(page)
        print(json.dumps(contents(page)))
    assert not problems, problems


if __name__ == "__main__":
    main()
