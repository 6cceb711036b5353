import os
import shutil

import numpy as np
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

from emulator import InputError, load_results, report
from emulator.report.digest import digest
from emulator.results.results import Results
from emulator.results.store import Memory, PieceWriter
from tests.support import run_small

NASTY = r"_</script><b id=x>$\frac{$[red]{{1}}"
RUN_FIGURES = ["plot_map", "plot_rates", "plot_matches", "plot_symbols", "plot_throughput"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("run")
    (home / "t.csv").write_text(
        f"id,t,x,y\n{NASTY},0,8,0\n{NASTY},0.12,42,0\n$^$,0,30,0\n$^$,1,30,0"
    )
    overrides = {
        "name": NASTY,
        "users.groups": [{"mobility": "trace", "path": home / "t.csv"}],
        "schemes": {"plain": {"ris": "absent"}, NASTY: {"matching": "strongest", "max_matched": 1}},
        "events": [{"event": "outage", "station": 0, "start_s": 0.1}],
    }
    run_small(overrides, out=home / "out")
    report.write_report(load_results(home / "out"), home / "out" / "report.html")
    return home / "out"


@pytest.fixture(scope="module")
def study():
    sweep = {"schemes.main.max_matched": [0, 1, 3], "csi.pilots": ["none", "least_squares"]}
    overrides = {"sweep": sweep, "replications": 3, "radio.subcarrier_bandwidth_hz": 2e5}
    return run_small(overrides | {"csi.pilots": "least_squares"})


@pytest.mark.parametrize("name", RUN_FIGURES)
def test_figures_draw_on_given_axes_with_units_and_names_as_text(folder, name):
    ax = Figure().add_subplot()
    assert getattr(report, name)(load_results(folder), ax) is ax
    ax.figure.draw_without_rendering()  # would raise if a name were parsed as mathematics
    assert ax.get_xlabel().endswith(")")


def test_a_scheme_has_one_colour_and_the_rate_lines_are_the_tables(folder):
    results = load_results(folder)
    rates, spread = report.plot_rates(results, metric="sum_rate"), report.plot_throughput(results)
    assert rates.figure.get_size_inches()[0] == 3.5
    assert [x.get_color() for x in rates.lines[:2]] == [x.get_color() for x in spread.lines]
    assert np.allclose(
        rates.lines[0].get_ydata(), results.slots.query("scheme == 'plain'").sum_rate
    )
    assert rates.get_legend().get_texts()[1].get_text().startswith(NASTY[:20])


def test_the_symbol_shares_are_the_tables(folder):
    results = load_results(folder)
    symbols = results.slots.query("scheme == @NASTY").pilot_symbols.to_numpy() / (12 * 3600)
    expected = [symbols[::4].sum(), symbols.sum() - symbols[::4].sum(), 0, 1 - symbols.sum()]
    assert digest(results).symbols.loc[NASTY].tolist() == pytest.approx(expected)


def test_study_curves_and_the_best_point_are_the_summarys(study):
    summary = study.summary().set_index("csi.pilots")
    held, best = summary.loc["least_squares"], summary.loc["least_squares"].net_sum_rate.max()
    assert np.allclose(report.plot_study(study).lines[0].get_ydata(), held.net_sum_rate)
    other = report.plot_study(study, where={"csi.pilots": "none"}).lines[0]
    assert np.allclose(other.get_ydata(), summary.loc["none"].net_sum_rate)
    [star] = [line for line in report.plot_frontier(study).lines if line.get_marker() == "*"]
    assert star.get_ydata()[0] == best
    with pytest.raises(InputError, match="for a single run"):
        report.plot_map(study)


def test_a_study_has_its_figures_and_a_report(tmp_path, cli):
    run_small({"sweep": {"schemes.main.max_matched": [0, 1]}}, out=tmp_path / "out")
    assert cli("report", "out")[0] == 0
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names >= {"study.png", "study.pdf", "frontier.png", "frontier.pdf"}
    assert "Overhead against rate" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("overrides", [{}, {"replications": 3}])
@pytest.mark.parametrize("done", [0, 2])
def test_incomplete_results_say_so(tmp_path, overrides, done):
    def interrupt(count, total):
        if count == done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_small(overrides, out=tmp_path, progress=interrupt)
    report.write_report(load_results(tmp_path), tmp_path / "report.html")
    assert "Incomplete." in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_million_slots_give_a_small_page(tmp_path):
    short, store = run_small({"time.duration_s": 2.5, "time.slots_per_frame": 50}), Memory()
    for number in range(20):
        tables = {}
        for name in ("slots", "users", "frames", "matches"):
            rows = getattr(short, name)
            repeat = number * 200 + np.arange(200).repeat(len(rows))
            rows = rows.iloc[np.tile(np.arange(len(rows)), 200)]
            steps = {"slot": 250, "frame": 5, "time_s": 2.5}
            moved = {c: rows[c] + step * repeat for c, step in steps.items() if c in rows}
            tables[name] = pa.Table.from_pandas(rows.assign(**moved), preserve_index=False)
        store.put(number, PieceWriter(keep_empty=False).add(tables).finish())
    results = Results(short.manifest, "", store)
    report.write_report(results, tmp_path / "report.html")
    assert digest(results).instants[-1].slot == 999_999
    assert (tmp_path / "report.html").stat().st_size < 10e6


@pytest.mark.slow
@pytest.mark.parametrize("width", [1200, 390])
def test_the_page_works_offline_in_a_browser(folder, width):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    errors, requests, address = [], [], (folder / "report.html").as_uri()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)

        def drawn():
            user, match = page.locator("#map circle").last, page.locator("#map line").last
            return float(user.get_attribute("cx")), float(match.get_attribute("x2"))

        before = drawn()
        page.focus("#time")
        page.keyboard.press("End")
        assert all(a > b for a, b in zip(drawn(), before, strict=True))
        assert page.inner_text("#clock") == "0.11 s, frame 2"
        page.select_option("#scheme", index=0)
        assert page.locator("#map line").count() == 0
        assert page.inner_text("h1") == NASTY and page.locator("#x").count() == 0
        assert "outage_begins" in page.inner_text("#events")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert errors == [] and [url for url in requests if not url.startswith("data:")] == [address]


@pytest.mark.slow
def test_the_best_period_is_the_summarys_and_nmse_is_drawn(tmp_path):
    sweep = {"csi.pilot_power_dbm": [10, 40], "schemes.main.surface_every": [1, 4]}
    results = run_small({"csi": {"estimator": "ls"}, "sweep": sweep}, out=tmp_path)
    net = results.summary().net_sum_rate.to_numpy().reshape(2, 2)
    assert report.plot_best(results).lines[0].get_ydata().tolist() == net.argmax(axis=1).tolist()
    assert report.plot_study(results, metric="nmse").get_yscale() == "log"
    assert (tmp_path / "best.png").exists()
    report.write_report(run_small({"csi": {"estimator": "ls"}}), tmp_path / "run.html")
    assert "Estimation error" in (tmp_path / "run.html").read_text("utf-8")


def test_no_two_labels_of_a_crowded_map_overlap():
    crowd = [[20 + 0.1 * n, 3, 1.5] for n in range(12)]
    ax = report.plot_map(run_small({"users.groups.0.positions_m": crowd}))
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert len(boxes) > 6 and all(box.count_overlaps(boxes) == 1 for box in boxes)
