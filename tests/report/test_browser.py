"""The report in a real browser: printed, and on a phone. Only local files are opened."""

import html
import json
import os
import re
import shutil
import subprocess
import unicodedata

import examples
import pytest
from pypdf import PdfReader

import degradation_bayes as db

pytestmark = pytest.mark.slow

QUIET = (
    *(
        "--headless",
        "--hide-scrollbars",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ),
    *("--disable-background-networking", "--disable-component-update"),
)
# The report allows no script, so a page around it does the measuring.
FRAME = """<!DOCTYPE html><meta charset="utf-8"><script>
function measure(view) {
  const width = view.innerWidth, all = [...view.document.querySelectorAll("main *")];
  const shown = all.filter(e => e.getClientRects().length);
  const cells = shown.filter(e => e.tagName == "TD");
  document.getElementById("found").textContent = JSON.stringify({
    width, cells: cells.length,
    outside: shown.filter(e => e.getBoundingClientRect().right > width + 0.5
      || e.scrollWidth > e.clientWidth + 1 && e.clientWidth).map(e => e.outerHTML.slice(0, 90)),
    smallest: Math.min(...cells.map(e => parseFloat(view.getComputedStyle(e).fontSize))),
    narrowestProse:
      Math.min(...cells.filter(e => e.textContent.length > 50).map(e => e.offsetWidth)),
    images: [...view.document.images].map(image => image.naturalWidth > 0),
  });
}</script><pre id="found"></pre>
<iframe style="width: WIDTHpx; height: 800px; border: 0" onload="measure(contentWindow)"
 srcdoc="PAGE"></iframe>"""


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("DEGRADATION_BAYES_NEED_BROWSER") else pytest.skip)(
            "chromium is not on PATH: install it, as with 'apt-get install chromium'"
        )
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def run(file, *options):
        profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
        command = [program, *QUIET, *root, profile, *options, file.as_uri()]
        return subprocess.run(
            command, capture_output=True, encoding="utf-8", timeout=180, check=True
        ).stdout

    return run


@pytest.fixture(scope="module", params=["device_b", "long names"])
def page(request, chromium, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    if request.param == "device_b":
        times = [43_800, 87_600, 130_000]
        examples.fit("device_b").report(path, -0.5, {"celsius": 80}, times=times)
    else:
        y, t, heat = (
            f"{name}_as_exported_by_the_test_rig_software"
            for name in ("bond_strength", "weeks_of_ageing", "chamber_celsius")
        )
        data = examples.data("adhesive_bond_b")
        data = data.rename(columns={"newtons": y, "weeks": t, "celsius": heat})
        model = db.Model(response=y, time=t, direction="decreasing", censoring="censoring",
                         response_transform="log", time_transform="sqrt",
                         acceleration={heat: "arrhenius"})  # fmt: skip
        model.fit_ml(data).report(path, 40, {heat: 25}, times=range(100, 2001, 100))
    return path.read_text(encoding="utf-8")


def squeezed(markup):
    text = html.unescape(re.sub(r"<[^>]+>", "", markup))
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def measured(chromium, page, width, folder):
    frame = folder / "frame.html"
    text = FRAME.replace("WIDTH", str(width)).replace("PAGE", html.escape(page))
    frame.write_text(text, encoding="utf-8")
    dumped = chromium(frame, "--dump-dom")
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dumped)[1]))
    assert found["width"] == width
    assert found["cells"] > 50
    return found


def test_nothing_is_cut_off_or_tiny_on_a_phone(chromium, page, tmp_path):
    found = measured(chromium, page, 390, tmp_path)
    assert found["outside"] == []
    assert found["smallest"] >= 14
    assert found["narrowestProse"] >= 300
    assert found["images"] == [True] * page.count("<img")


def test_nothing_is_wider_than_a_printed_page(chromium, page, tmp_path):
    as_printed = page.replace("@media screen", "@media speech").replace(
        "@media print", "@media all"
    )
    assert measured(chromium, as_printed, 680, tmp_path)["outside"] == []  # A4, less its margins.


def test_page_one_has_the_answer_and_no_table_is_split(chromium, page, tmp_path):
    paper = "210mm 11in"  # As narrow as A4 and as short as Letter.
    file, pdf = tmp_path / "report.html", tmp_path / "report.pdf"
    file.write_text(page.replace("@page {", f"@page {{ size: {paper};"), encoding="utf-8")
    chromium(file, "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
    sheets = PdfReader(pdf).pages
    texts = [squeezed(html.escape(sheet.extract_text())) for sheet in sheets]

    first = page[page.index("<h1>") : page.index("</section>", page.index('id="verdict"'))]
    pieces = re.findall(r"<(h1|p|td)\b[^>]*>(.*?)</\1>", first, re.DOTALL)
    assert len(pieces) > 25
    assert [text for _, text in pieces if squeezed(text) not in texts[0]] == []
    assert len(sheets[0].images) == 1

    for table in re.findall(r"<table.*?</table>", page, re.DOTALL):
        cells = [squeezed(cell) for cell in re.findall(r"<t[dh]\b[^>]*>(.*?)</t[dh]>", table)]
        assert any(all(cell in text for cell in cells) for text in texts), cells[:6]
