"""What a real browser makes of a page."""

import html
import json
import os
import re

import pytest

from tools import chromium

ATTACK = "</title></svg><img src=x onerror=alert(1)><script>alert(1)</script>\"'&amp;"

# Loads the report, untouched, in a frame of each width, and describes what the browser made of it.
INSPECTOR = """<!doctype html><body><pre id="found"></pre>
<iframe src="report.html" width="1280" height="900"></iframe>
<iframe src="report.html" width="400" height="900"></iframe>
<script>
const TRANSPARENT = "rgba(0, 0, 0, 0)";
onload = () => { found.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const inside = (mark, chart) => mark.left >= chart.left - 1 && mark.right <= chart.right + 1
                               && mark.top >= chart.top - 1 && mark.bottom <= chart.bottom + 1;
  return {
    text: page.body.innerText,
    active: all("script, img, link, iframe, object, a, [onerror], [src], [href]").length,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    sideways: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    styled: frame.contentWindow.getComputedStyle(page.querySelector("#verdict")).backgroundColor != TRANSPARENT,
    verdict: page.querySelector("#verdict").innerText,
    links: all("a").map(link => link.getAttribute("href")),
    section_text: Object.fromEntries(all("section").map(section => [section.id, section.innerText])),
    sections: all("section").map(section => section.id),
    charts: all("svg").map(chart => chart.getBoundingClientRect().height),
    hidden: all(".scroll").filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 60)),
    cut: all("svg rect, svg text").filter(m => !inside(m.getBoundingClientRect(),
                                                       m.ownerSVGElement.getBoundingClientRect())).length,
  };
})); };
</script>"""

needs_chromium = pytest.mark.skipif(
    not chromium.find() and os.environ.get("CI") != "true", reason="Chromium is not installed"
)


def in_browser(folder, name="report.html"):
    (folder / "inspector.html").write_text(INSPECTOR.replace("report.html", name))
    done = chromium.open_page(folder / "inspector.html", "--allow-file-access-from-files", "--dump-dom")
    return json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', done.stdout, re.DOTALL)[1]))
