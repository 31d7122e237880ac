import html
import json
import os
import re
import shutil
import subprocess

import pytest

# Run in a page around the report, which allows no script of its own.
_PROBE = """<iframe src="report.html" SIZE></iframe><pre id="found"></pre><script>
onload = () => {
  const page = frames[0].document, all = name => [...page.querySelectorAll(name)];
  const isSeen = element => element.getBoundingClientRect().bottom <= frames[0].innerHeight;
  found.textContent = JSON.stringify({
    title: page.title,
    drawn: all("img").map(image => image.naturalWidth > 0),
    names: all("tbody th").map(cell => cell.innerText),
    foreign: all("script, b, i, link, [src]:not([src^='data:'])").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    too_wide: all("figure:has(table), .narrow").filter(figure =>
      [...figure.querySelectorAll(".scroll, td, tbody th")].some(
        box => box.scrollWidth > box.clientWidth + 1)).map(figure => figure.id),
    first_screen: all(".finding p, .changes, tbody tr").filter(isSeen).map(one => one.innerText),
  });
};
</script>"""


@pytest.fixture
def in_browser(tmp_path):
    """What Chromium makes of a page, alone in its folder, in a window of so many pixels."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not installed")

    def look(page, width, height):
        shutil.copy(page, tmp_path / "report.html")
        probe = tmp_path / "probe.html"
        probe.write_text(_PROBE.replace("SIZE", f'width="{width}" height="{height}"'))
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom "
        flags += "--disable-background-networking --disable-component-update "
        flags += "--allow-file-access-from-files" + " --no-sandbox" * (os.geteuid() == 0)
        command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        dom = subprocess.run(
            [*command, probe.as_uri()], capture_output=True, text=True, timeout=120
        ).stdout
        return json.loads(html.unescape(re.search('id="found">(.+?)</pre>', dom)[1]))

    return look
