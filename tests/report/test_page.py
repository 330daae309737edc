import csv
import hashlib
import html
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from cpueidx.inference.laplace import _optimiser
from tests.support import hook_survey, in_degrees, logbook, without_target

HOSTILE = [
    "<script>document.title='ran'</script>",
    "=1+1",
    '"><img src=x onerror=alert(1)>',
    "$\\frac{$",
    "{{ 7*7 }}",
    "@SUM(A1)",
]
HEADINGS = [
    "Index",
    "Checks",
    "Maps",
    "Effects",
    "Residuals and influence",
    "Parameters",
    "Rows left out",
    "Method",
    "Reproducing this",
]
# Run by the test's own page, which holds the report in a frame.
PROBE = """<iframe src="report.html" width="{width}" height="800"></iframe><script>onload = () => {{
  const page = frames[0].document, root = page.documentElement;
  document.body.textContent = JSON.stringify({{
    title: page.title, scripts: page.scripts.length, text: page.body.textContent,
    headings: [...page.querySelectorAll("h2")].map(h => h.textContent),
    images: [...page.images].map(image => [image.naturalWidth, image.alt.length]),
    fetched: frames[0].performance.getEntriesByType("resource").length,
    overflow: root.scrollWidth - root.clientWidth }});
}}</script>"""


def report(command, tmp_path, sets, *flags, status=0):
    sets.to_csv(tmp_path / "sets.csv", index=False)
    run = command("index", "--survey", tmp_path / "sets.csv", "--out", tmp_path / "out", *flags)
    assert run.status == status, run.stderr
    return (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def hostile_logbook():
    sets = logbook().replace({"vessel": {f"V{number}": name for number, name in enumerate(HOSTILE)}})
    return sets.assign(catch=sets["catch"] * (sets["vessel"] != HOSTILE[0]))


@pytest.mark.parametrize(
    ("sets", "flags", "n_figures", "has_covariates"),
    [
        (in_degrees(hook_survey(), 180, -45), "", 4, False),
        (in_degrees(hook_survey(), 0, 89), "--aggregate dirichlet --per-year", 4, False),
        (without_target(hook_survey(), np.arange(90) < 45), "--model mem2 --field none", 3, False),
        (hook_survey(years=[2020]), "--model binomial", 5, True),
        (logbook().drop(columns=["x", "y"]), "--model delta-gamma", 4, True),
        (logbook(), "--model hurdle-nb2 --formula catch~year+s(depth)+(1|vessel)", 5, True),
    ],
)
def test_every_model_gets_every_section_in_order(command, tmp_path, sets, flags, n_figures, has_covariates):
    page = report(command, tmp_path, sets, *flags.split())

    assert re.findall("<h2>(.*)</h2>", page) == [own for own in HEADINGS if has_covariates or own != "Effects"]
    assert len(re.findall(r"\b(?:src|href)=", page)) == page.count('src="data:image/png') == n_figures
    assert hashlib.sha256((tmp_path / "sets.csv").read_bytes()).hexdigest() in page
    assert "cpueidx index --survey" in page
    assert not re.search(r">\s*(nan|None)\s*<", page)


def test_rows_left_out_and_a_failed_check_are_on_the_page(command, tmp_path, monkeypatch):
    monkeypatch.setattr(_optimiser, "_MAX_STEPS", 0)
    sets = logbook()
    page = html.unescape(
        report(command, tmp_path, sets.assign(hooks=sets["hooks"].mask(sets.index == 40)), "--model", "nb2", status=3)
    )
    assert page.index("Do not use this index.") < page.index("<h2>Index") and "can be used" not in page
    assert re.search("no value for 'hooks'</td>.*>42<", page)


def test_names_stay_text_in_every_csv(command, tmp_path):
    report(command, tmp_path, hostile_logbook(), "--diagnostics")
    cells = {
        cell
        for path in tmp_path.glob("out/**/*.csv")
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines())
        for cell in row
    }
    assert {"'=1+1", "'@SUM(A1)"} <= cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


@pytest.mark.parametrize("width", [1000, 400])
def test_in_chromium_the_page_draws_offline_and_names_stay_text(command, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("Chromium is not installed")
    report(command, tmp_path, hostile_logbook())
    (probe := tmp_path / "out" / "probe.html").write_text(PROBE.format(width=width))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--allow-file-access-from-files"]
    flags += [
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]

    shown = subprocess.run(
        [browser, *flags, "--dump-dom", probe.as_uri()], capture_output=True, timeout=120
    ).stdout.decode()

    seen = json.loads(html.unescape(re.search("(?s)<body>(.*)</body>", shown)[1]))
    assert (seen["title"], seen["headings"]) == ("Abundance index, 2020 to 2023", HEADINGS)
    assert (seen["scripts"], seen["fetched"], seen["overflow"]) == (0, 0, 0)
    assert len(seen["images"]) == 5
    assert np.min(seen["images"]) > 0
    assert all(name in seen["text"] for name in (HOSTILE[0], "=1+1", "{{ 7*7 }}"))


def test_a_run_with_no_report_loads_neither_matplotlib_nor_the_coastline(tmp_path):
    in_degrees(logbook(n=40), 10, -40).to_csv(tmp_path / "sets.csv", index=False)
    flags = ["index", "--survey", tmp_path / "sets.csv", "--aggregate", "rates"]
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "cpueidx", *flags], capture_output=True, text=True)

    assert run.returncode == 0 and "pandas" in run.stderr
    assert not re.findall(r"\| +(matplotlib|shapefile|geocoder\w*)$", run.stderr, re.MULTILINE)
