import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)
WIDTHS = (1280, 375)
# The report has no script, so a page beside it opens it in a frame of each width and measures it.
MEASURE = """
const box = element => element.getBoundingClientRect();
function measure(frame) {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  const firstScreen = Math.max(...all(".answer").map(answer => box(answer).bottom));
  all("details").forEach(fold => fold.open = true);
  const crowded = plot => [...plot.querySelectorAll("text.x")].map(box)
    .some((b, k, ticks) => k && b.left < ticks[k - 1].right);
  const drawn = plot => [...plot.querySelectorAll("path")].some(path => box(path).width > box(plot).width / 3);
  return {
    answers: all(".answer").length,
    firstScreen,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    cutTables: all(".scroll").filter(table => table.scrollWidth > table.clientWidth).length,
    plots: all(".plot").length,
    emptyPlots: all(".plot").filter(plot => !drawn(plot)).length,
    crowdedAxes: all(".plot").filter(crowded).length,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  };
}
onload = () => document.querySelector("output").textContent =
  JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
"""


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_the_demo_lays_out_wide_and_narrow(demo_run, tmp_path):
    report = html.escape((demo_run / "latest" / "report.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" height="800" srcdoc="{report}"></iframe>' for width in WIDTHS)
    (tmp_path / "frames.html").write_text(
        f'<meta charset="utf-8"><output></output>{frames}<script>{MEASURE}</script>', encoding="utf-8"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = [*FLAGS.split(), *as_root, "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    command = [CHROMIUM, *options, (tmp_path / "frames.html").as_uri()]
    browser = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)

    wide, narrow = json.loads(re.search("<output>(.*?)</output>", browser.stdout)[1])
    assert wide["firstScreen"] < 720
    assert wide["cutTables"] == 0
    for layout in (wide, narrow):
        assert layout["answers"] == 6
        assert layout["plots"] >= 20
        assert [layout[fault] for fault in ("overflow", "emptyPlots", "crowdedAxes", "fetched")] == [0, 0, 0, 0]
