import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sbr_toolkit as sbr
from sbr_toolkit import plots
from sbr_toolkit.outputs import effect_figures
from sbr_toolkit.sources.features import FeatureSet
from sbr_toolkit.sources.kinds import GENOTYPES
from tests.support.files import random_counts, write_bed, write_csv, write_scans

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "evaluate"])
def test_the_report_opens_offline_in_a_browser(cli, command):
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    scans, rng = write_scans(30), np.random.default_rng(0)
    write_bed(
        "c",
        random_counts(rng, 30, 50),
        ids=scans.ids,
        variants=[("<b>", f"<i>{k}", k, "A", "G") for k in range(50)],
    )
    write_csv(
        "t.csv",
        {
            "id": scans.ids,
            HOSTILE: scans.y,
            "</svg><script>$\\x$": rng.normal(size=30),
            "年齢": rng.normal(size=30),
        },
    )
    cli(
        f"{command} --snps c --mri scans --atlas atlas.nii.gz --clinical t.csv --sparsify cssbr "
        "--path --outcome",
        HOSTILE,
    )
    url, events = Path("sbr-out/report.html").resolve().as_uri(), []
    with playwright.sync_playwright() as driver:
        offline = ["--no-sandbox", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page = browser.new_page(viewport={"width": 375, "height": 700})
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, events.append)
        page.on(
            "request",
            lambda request: request.url.startswith((url, "data:")) or events.append(request.url),
        )
        page.goto(url)
        assert HOSTILE in page.inner_text("h1")
        assert page.locator("img, script, b, i").count() == 0
        assert page.locator("svg[role=img]").count() >= 10
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        browser.close()
    assert not events


def test_the_genome_plot_does_not_grow_with_the_variants():
    count = 500_000
    table = pl.select(
        chromosome=(pl.int_range(count) % 22 + 1).cast(pl.String), position=pl.int_range(count)
    )
    coef = np.random.default_rng(0).normal(size=count)
    figure = effect_figures.along_the_genome(
        "snps", FeatureSet(GENOTYPES, table, coef, coef, True), coef
    )
    ends = np.array(figure.axes[0].collections[0].get_segments())[:, :, 1]
    assert len(ends) < 800 and (ends.min(), ends.max()) == (coef.min(), coef.max())


def test_plots_from_python_show_left_out_values(cohort):
    model = sbr.fit(
        {"snps": sbr.read("cohort.bed"), "mri": sbr.read("mri.csv")},
        max_features=9,
        path=True,
        tuner="ml",
    )
    np.testing.assert_array_equal(
        plots.predicted_against_observed(model).axes[0].lines[-1].get_ydata(),
        model.predictions["loo"],
    )
    assert plots.tuning_objective(model, "mri").axes[0].lines[0].get_ydata().min() == pytest.approx(
        0, abs=1e-6
    )
    assert plots.sparsity_path(model).axes[0].lines[0].get_xdata()[-1] == 9
    assert plots.effects(model, "mri").axes[0].get_yticklabels()[0].get_text() == "r0"
    assert (
        plots.variance_shares(model).axes[0].patches[0].get_width()
        == 100 * model.variance_shares["snps"]
    )
