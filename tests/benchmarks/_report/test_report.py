import csv
import html
import os
import re
import shutil
import subprocess
from dataclasses import replace

import matplotlib
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from synthetic_results import failure, results, run, runs

import persuasion_gym as pg
from persuasion_benchmarks._report import write_report
from persuasion_benchmarks._report.canvas import house_style, label, pages
from persuasion_benchmarks._report.leaderboards import make_leaderboards
from persuasion_benchmarks._report.regret_figures import cumulative_figures, curve_figures, horizon_figures
from persuasion_benchmarks._report.styles import agent_styles
from persuasion_benchmarks._report.text import csv_text, number
from persuasion_benchmarks._results.statistics import (
    aggregate,
    paired_differences,
    regret_curves,
    suite_curves,
    summarize,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

MARKUP = '<script>document.title="x"</script><img src=x>'
FORMULA = r"=1+1 $\nope{$ 50% & #_^~"
MARKET = "../_日本 </td>\n{{ 7 * 7 }}"


@pytest.fixture(scope="module")
def awkward():
    """Awkward names, an agent at one horizon, an agent on one market, one with no regret, and failures."""
    finished = [
        record
        for agent, loss in [("ucb", 8), (MARKUP, 20), (FORMULA, 30)]
        for market in ("m", MARKET)
        for horizon, shrink in [(100, 1), (10_000, 0.1)]
        for record in runs(agent, [shrink * (loss + seed) for seed in range(5)], market, horizon)
    ]
    finished += runs("ppo", [50, 60]) + runs("ppo", [50, 60], MARKET) + runs("_oracle", [0, 0])
    return results(finished, [failure("ppo", seed=2, message=MARKUP), failure("broken")])


@pytest.fixture(scope="module")
def folder(awkward, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "out"
    write_report(awkward, folder)
    return folder


def read(path):
    return path.read_text(encoding="utf-8")


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cells(markup):
    """The text of each row of some HTML."""
    return [
        [html.unescape(re.sub("<.*?>", "", cell)).strip() for cell in re.findall("<td.*?</td>", row, re.S)]
        for row in re.findall("<tr>.*?</tr>", markup, re.S)
    ]


def test_files_are_the_same_whatever_the_names(folder):
    figures = [
        "regret-100",
        "regret-10000",
        "cumulative-100",
        "cumulative-10000",
        "regret-by-horizon",
        "offers",
    ]
    tables = ["summary", "leaderboard", "differences", "exponents", "failures", "runs", "curves", "markets"]
    assert {path.relative_to(folder).as_posix() for path in folder.parent.rglob("*.*")} == {
        "report.html",
        "leaderboard.tex",
        "markets.tex",
        *(f"{name}.csv" for name in tables),
        *(f"figures/{name}.{kind}" for name in figures for kind in ("pdf", "png")),
    }
    assert (folder / "figures/offers.pdf").read_bytes().startswith(b"%PDF")


def test_leaderboard_shows_means_paired_gaps_and_markets(folder):
    first, second, _ = cells(read(folder / "report.html"))[1:4]
    leader = next(pd.read_csv(folder / "leaderboard.csv").itertuples())
    mean = f"1.00 [{leader.regret_percent_low:.3f}, {leader.regret_percent_high:.2f}]"
    assert first == ["1", "ucb", mean, "–", "1.20", "5", "1.00", "1.00"]
    assert second[:2] == ["2", MARKUP]
    assert second[3] == "1.20 [1.20, 1.20]"


@pytest.mark.parametrize("other", ["a", "z"])
def test_the_gap_to_the_leader_does_not_depend_on_the_order_of_names(other):
    played = results(runs("leader", [1, 1]) + runs(other, [2, 4]))
    (leaderboard,) = make_leaderboards(aggregate(played), summarize(played), paired_differences(played), {})
    assert leaderboard.rows[1].gap == pytest.approx((2, 1, 3))


def test_page_says_what_is_not_comparable_and_what_failed(folder):
    page = read(folder / "report.html")
    assert re.findall("<h3>(.*?market.*?)</h3>", page) == [
        "10,000 rounds, 2 markets",
        "100 rounds, 2 markets",
        "100 rounds, 1 market",
    ]
    assert page.count("are ranked apart") == 2
    assert page.count("Failed runs are left out") == 1
    assert "Seed 0, round 7: it broke" in page
    assert "RuntimeError: it broke" in page


def test_page_shows_exponents_and_what_advertising_is_worth(folder):
    table = cells(read(folder / "report.html"))
    assert any(row[:2] == ["ucb", "100 to 10,000"] and row[2].startswith("0.500") for row in table)
    assert any(row[:6] == ["m", "0.45000", "0.50000", "0.50000", "11.1%", "1.0000"] for row in table)


def test_page_is_self_contained_and_names_stay_text(folder):
    page = read(folder / "report.html")
    assert "<script" not in page
    assert "{{ 7 * 7 }}" in page
    links = re.findall(r'<[^>]*\b(?:src|href)="?(.{5})', page)
    assert links.count("data:") == 6
    assert all(link.startswith(("data:", "#")) for link in links)


def test_csv_files_hold_no_formula(folder):
    assert {row["agent"] for row in rows(folder / "summary.csv")} >= {MARKUP, "'" + FORMULA}
    for path in folder.glob("*.csv"):
        assert not any(cell.startswith("=") for row in rows(path) for cell in [*row, *row.values()])


@pytest.mark.parametrize("name", ["=a", "+a", "-a", "@a", " =a", "\t=a", "\r=a"])
def test_csv_marks_formulas_as_text_and_leaves_numbers_alone(name):
    _, line = csv_text(pd.DataFrame({"agent": [name], "difference": [-1.5]})).splitlines()
    assert line.startswith("'")
    assert line.endswith("a,-1.5")


def test_latex_escapes_names(folder):
    tables = read(folder / "leaderboard.tex")
    escaped = r"=1+1 \$\textbackslash{}nope\{\$ 50\% \& \#\_\textasciicircum{}\textasciitilde{}"
    assert rf"3 & {escaped} & 3.20 & " in tables
    assert {len(re.findall(r"(?<!\\)&", line)) for line in tables.splitlines()} == {0, 6}
    assert not re.search(r"(?<!\\)%", tables.split("\n", 1)[1])


def test_plot_labels_are_legible_text():
    assert label("日\n", 30, 2) == r"\u65e5\n"
    first, second = (label("path/" * 50 + end, 20, 2) for end in "ab")
    assert first != second
    assert [len(line) for line in first.splitlines()] == [20, 20]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_page_in_chromium(folder, tmp_path):
    # The page allows no script, so it is inspected from a frame around it.
    (tmp_path / "frame.html").write_text(
        f"""<meta charset="utf-8"><body><iframe style="width: 1280px" onload="
            const page = this.contentDocument, root = page.documentElement;
            document.body.textContent = [
                page.title, page.scripts.length, page.images.length,
                [...page.images].every(image => image.naturalWidth > 500),
                root.scrollWidth <= root.clientWidth,
                [...page.links].every(link => page.querySelector(link.getAttribute('href'))),
                getComputedStyle(page.querySelector('.swatch')).backgroundColor,
                page.querySelectorAll('.board td.name')[1].textContent,
            ].join('|');
        " srcdoc="{html.escape(read(folder / "report.html"))}"></iframe>""",
        encoding="utf-8",
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "frame.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    expected = f"Pricing with persuasion: results|0|6|true|true|true|rgb(11, 79, 168)|{MARKUP}"
    assert expected in html.unescape(shown)


def test_an_agent_has_its_own_colour_in_every_figure(awkward):
    styles = agent_styles(record.agent for record in awkward.runs)
    drawings = curve_figures(regret_curves(awkward, percent=True), styles)
    for drawing in drawings + horizon_figures(summarize(awkward), styles):
        with house_style():
            figure = drawing.draw(*drawing.data)
        (legend,) = figure.legends
        keyed = zip(legend.get_texts(), legend.get_lines(), strict=True)
        colours = {text.get_text().strip(): to_hex(line.get_color()) for text, line in keyed}
        assert colours.items() <= {agent: style.color for agent, style in styles.items()}.items()
        assert {line.get_color() for axes in figure.axes for line in axes.lines} == set(colours.values())


def test_colours_are_distinct_and_built_in_ones_fixed():
    styles = agent_styles([*pg.agent_names(), *map(str, range(50))])
    assert len({style.color for style in styles.values()}) == len(styles)
    assert agent_styles(["random"])["random"] == styles["random"]


def test_a_curve_ends_at_the_runs_regret_percent():
    played = results(runs("a", [10, 20], horizon=100_000))
    (drawing,) = curve_figures(regret_curves(played, percent=True), agent_styles("a"))
    (line,) = drawing.draw(*drawing.data).axes[0].lines
    assert line.get_xydata()[-1] == pytest.approx([100_000, 15])


def test_cumulative_regret_ends_at_a_markets_total_and_at_a_suites_percentage():
    played = results(runs("a", [10, 20]) + runs("a", [30, 40], "n"))
    by_suite = suite_curves(played, {"suite": ["m", "n"]})
    (drawing,) = cumulative_figures(regret_curves(played), by_suite, agent_styles("a"))
    market, _, suite = drawing.draw(*drawing.data).axes
    for axes, total, y_label in [(market, 7.5, "Cumulative regret"), (suite, 25, "Regret, % of best total")]:
        rounds, regret = axes.lines[0].get_data()
        assert regret == pytest.approx(total * (rounds / 100) ** 0.5)
        assert (rounds[-1], axes.get_ylabel()) == (100, y_label)


def test_negative_regret_is_in_view():
    played, styles = results(runs("a", [-2, -3]) + runs("b", [5])), agent_styles("ab")
    (percent,) = curve_figures(regret_curves(played, percent=True), styles)
    (total,) = cumulative_figures(regret_curves(played), {}, styles)
    for drawing in (percent, total):
        (axes,) = drawing.draw(*drawing.data).axes
        assert axes.get_ylim()[0] < axes.lines[0].get_ydata().min() < 0


def test_many_markets_are_split_among_figures():
    split = dict(pages("offers", dict.fromkeys(map(str, range(25)))))
    assert {name: len(page) for name, page in split.items()} == {"offers": 12, "offers-2": 12, "offers-3": 1}


def test_only_changed_figures_are_redrawn_and_only_ours_removed(awkward, folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "out")
    figures = out / "figures"
    shutil.copy(figures / "regret-100.png", figures / "kept.png")
    (figures / "regret-5.png").write_bytes(b"the user's own")
    untouched = {path: path.stat().st_ino for path in figures.iterdir()}

    write_report(replace(awkward, runs=awkward.runs[::-1]), out)
    assert {path: path.stat().st_ino for path in figures.iterdir()} == untouched
    assert read(out / "report.html") == read(folder / "report.html")

    write_report(replace(awkward, runs=[run("ucb")]), out)
    assert {path.stem for path in figures.iterdir()} == {
        "regret-100",
        "cumulative-100",
        "offers",
        "kept",
        "regret-5",
    }
    assert (figures / "offers.png").stat().st_ino == untouched[figures / "offers.png"]
    assert (figures / "regret-100.png").read_bytes() != (figures / "kept.png").read_bytes()


@pytest.mark.parametrize("percent", [0, 40])
def test_one_run_of_one_round_whatever_the_users_plot_settings(percent, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "font.family": "no such font"}):
        write_report(results([run(horizon=1, percent=percent)]), tmp_path)
        assert matplotlib.rcParams["text.usetex"]
    page = read(tmp_path / "report.html")
    assert "One seed gives no interval." in page
    assert cells(page)[1][2] == number(percent)


def test_nothing_but_failures(tmp_path):
    failures = [replace(failure(seed=seed), round=None) for seed in range(5)]
    write_report(replace(results([], failures), markets={}), tmp_path)
    page = read(tmp_path / "report.html")
    assert "5 runs failed" in page
    assert "Seed 0: it broke" in page
    assert read(tmp_path / "summary.csv").startswith("agent,market,horizon,seeds,regret,")
    assert [row["seed"] for row in rows(tmp_path / "failures.csv")] == list("01234")


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (9.996, "10.0"), (0.01234, "0.0123"), (1234567.8, "1,234,568"), (-3e-9, "-3e-09")],
)
def test_number(value, text):
    assert number(value) == text
