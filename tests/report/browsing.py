"""Open a report from disk in a headless browser with the network off, and read what it shows."""

import base64
import json
import re
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
import pandas as pd

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 320, "height": 640}, "has_touch": True, "is_mobile": True}
DEVICES = {"desktop": DESKTOP, "phone": PHONE}


# Windows that no test is using, by browser and device. Opening one is slower than most tests.
_idle = defaultdict(list)


def _new_window(browser, device):
    page, noise = browser.new_context(offline=True, **device).new_page(), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("dialog", lambda dialog: (noise.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or noise.append(r.url))
    return page, noise


@contextmanager
def opened(browser, path, device=DESKTOP):
    """The page. It must log nothing, raise no dialog and ask for nothing but itself."""
    idle = _idle[browser, str(device)]
    page, noise = idle.pop() if idle else _new_window(browser, device)
    page.emulate_media(media="screen")
    page.set_viewport_size(device["viewport"])
    page.goto(path.as_uri())
    yield page
    assert not noise, noise
    page.goto("about:blank")
    idle.append((page, noise))


def embedded(path):
    """A report's data, without a browser."""
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', text)[1])


def choose(page, **labels):
    for control, label in labels.items():
        page.select_option(f"#{control}", label=str(label))


def shown_in(page, menu):
    return page.eval_on_selector(f"#{menu}", "menu => menu.selectedOptions[0].text")


def traces(page, chart, field="y", name=None):
    script = """([id, field, name]) => document.getElementById(id).data
        .filter(t => name ? t.name === name : !['lower', 'upper'].includes(t.name))
        .map(t => t[field])"""
    return page.evaluate(script, [chart, field, name])


def table(page, name):
    script = r"""rows => rows.map(row => [...row.cells].map(
        cell => cell.textContent.replaceAll('\u00a0', ' ')))"""
    head, *rows = page.eval_on_selector_all(f"#{name} tr", script)
    return pd.DataFrame(rows, columns=head)


def saved(page, button):
    with page.expect_download() as event:
        page.click(button)
    return event.value


def download(page, button):
    """The file's name and its table."""
    file = saved(page, button)
    return file.suggested_filename, pd.read_csv(file.path(), dtype={"horizon": str})


def unpacked(packed):
    values = np.frombuffer(base64.b64decode(packed["base64"]), packed["type"])
    return values.reshape(packed["shape"])


def is_in_view(page, selector):
    box = page.locator(selector).bounding_box()
    return 0 <= box["y"] < box["y"] + box["height"] <= page.viewport_size["height"]


def assert_fits(page):
    """Nothing reaches past the side of the page."""
    script = """() => [...document.querySelectorAll('section, table, select, .main-svg, .cells')]
        .filter(e => e.getBoundingClientRect().right > document.body.getBoundingClientRect().right)
        .map(e => e.id || e.className)"""
    assert not (outside := page.evaluate(script)), outside
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


def assert_swipe_scrolls(page, selector):
    """Playwright can drag a finger only through Chromium's own protocol."""
    if page.context.browser.browser_type.name != "chromium":
        return
    page.eval_on_selector(selector, "e => e.scrollIntoView({block: 'center'})")
    before, session = page.evaluate("scrollY"), page.context.new_cdp_session(page)
    for kind, y in [("touchStart", 280), *(("touchMove", y) for y in range(300, 420, 30))]:
        session.send(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 180, "y": y}]}
        )
    # Cancelled, since a finger that lifts would fling the page on.
    session.send("Input.dispatchTouchEvent", {"type": "touchCancel", "touchPoints": []})
    page.wait_for_function("top => scrollY < top - 50", arg=before)


def assert_prints_whole(page):
    """At the width of paper, from whatever width the screen has."""
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.set_viewport_size({"width": 700, "height": 1000})
    assert_fits(page)
    script = """() => [...document.querySelectorAll('[role=img]')].filter(e => e.layout)
        .map(e => e.layout.width - e.clientWidth)"""
    assert set(page.evaluate(script)) == {0}


def squares(names):
    """Made-up borders, row by row."""
    import geopandas
    import shapely

    y, x = np.divmod(np.arange(len(names)), np.ceil(np.sqrt(len(names))))
    return geopandas.GeoDataFrame({"name": names}, geometry=shapely.box(x, y, x + 1, y + 1))
