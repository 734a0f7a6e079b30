from html.parser import HTMLParser

import pytest
from matplotlib import pyplot

import mcsim
from mcsim.inference.registry import TESTS
from mcsim.plots.figures import draw, render
from mcsim.plots.page import page
from mcsim.plots.report import study_section
from mcsim.plots.style import looks_of_tests
from tests.helpers import DID, PURE, run

MARKUP = r"<script>alert(1)</script> & $\frac{$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def figures(reps=300, **study):
    results = run({"tests": ["t", "wcr"], "dgp": PURE} | study, reps=reps)
    drawn = results.plot()
    for figure in drawn:
        figure.canvas.draw()
    return results, drawn


def test_the_default_figure_follows_from_the_sweep():
    results, (figure,) = figures(sweep={"gamma": [0, 2], "G1": {"from": 1, "to": 9}})
    assert [axes.get_title("left") for axes in figure.axes] == ["(a) γ = 0", "(b) γ = 2"]
    axes = figure.axes[1]
    assert (axes.get_xlabel(), axes.get_yscale()) == ("Treated clusters, G₁", "function")
    assert axes.lines[1].get_ydata().tolist() == results.table.query("gamma == 2 and test == 'wcr'")["rate"].tolist()
    assert axes.patches[0].get_height() == pytest.approx(2 * 1.96 * (0.05 * 0.95 / 300) ** 0.5)


def test_panels_come_in_the_order_of_the_sweep():
    _, (figure,) = figures(sweep={"gamma": [2, 0], "G1": [2, 3, 4]})
    assert [axes.get_title("left") for axes in figure.axes] == ["(a) γ = 2", "(b) γ = 0"]


def test_a_test_looks_the_same_in_every_figure_and_like_no_other():
    first = figures(sweep={"G1": [2, 3]})[1][0].axes[0].lines[1]
    second = figures(tests=["wcr", "wcu"], sweep={"rho": [0, 0.1]})[1][0].axes[0].lines[0]
    assert (first.get_color(), first.get_marker()) == (second.get_color(), second.get_marker())
    assert len(set(looks_of_tests({name: {"name": name} for name in TESTS}).values())) == len(TESTS)


def test_derived_axes():
    sweep = {"sizes": [[10, "9 x 10"], [60, "9 x 10"]]}
    _, (shares,) = figures(dgp={"design": "pure", "G1": 3}, sweep=sweep, figures={"x": "N1/M1"})
    assert shares.axes[0].lines[0].get_xdata() == pytest.approx([1 / 3, 3 / 4])
    _, (treated,) = figures(sweep={"G1": [2, 5]}, figures={"x": "G1/G"})
    assert treated.axes[0].lines[0].get_xdata() == pytest.approx([0.2, 0.5])


def test_many_levels_give_a_discrepancy_plot():
    results, (figure,) = figures(tests="t", levels=[i / 20 for i in range(1, 20)])
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(
        (results.table["rate"] - results.table["level"]).to_numpy()
    )


@pytest.mark.parametrize(
    "study",
    [
        {},
        {"reps": 1},
        {"levels": [0.01, 0.05], "sweep": {"treated": ["first", "random"]}},
        {"dgp": DID, "sweep": {"aggregate": [False, True], "start": [3, [2, 4]]}},
        {
            "sweep": {"effect": [0, 0.5]},
            "measures": ["bias", "rmse", "se_ratio", "coverage", "size_adjusted_power", "by_size"],
        },
        {"tests": ["wcr", "wcu"], "levels": [0.01, 0.05, 0.1], "sweep": {"G1": [1, 2]}},
        {"densities": ["estimate", "statistic", "bootstrap"], "sweep": {"G1": [1, 2]}},
        {"sweep": {"G1": [1, 2]}, "figures": [{"yscale": "log", "panel": "test"}, {"color": "G1", "x": "test"}]},
        {"title": MARKUP, "tests": [{"name": "t", "label": f"_{MARKUP}"}], "sweep": {"G1": [1, 2]}},
    ],
)
def test_any_study_draws_with_every_point_inside_its_axes(study):
    results, drawn = figures(**study)
    assert len(drawn) == max(
        len(results.config.figures), 1 + len(results.config.measures) + len(results.config.densities)
    )
    for figure in (figure for figure in drawn if figure.legends):
        assert figure.legends[0].get_window_extent().x0 >= 0
    for axes in (axes for figure in drawn for axes in figure.axes if axes.get_yscale() != "log"):
        low, high = axes.get_ylim()
        assert axes.lines and all(low <= y <= high for line in axes.lines for y in line.get_ydata())


def test_the_report_is_self_contained_and_markup_stays_text():
    results = run({"title": MARKUP, "tests": {"name": "t", "label": MARKUP}, "dgp": PURE}, reps=50)
    tags, text = [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

        def handle_data(self, data):
            text.append(data)

    Reader().feed(page(MARKUP, [study_section(results)] * 2) + results._repr_html_())
    assert not {"script", "link", "iframe"} & {tag for tag, _ in tags}
    links = [attributes[key] for _, attributes in tags for key in ("src", "href") if key in attributes]
    assert len(links) == 7 and all(link.startswith(("data:image/png", "#")) for link in links)
    assert text.count(MARKUP) >= 6 and any("numba" in part for part in text)


def test_other_scripts_get_an_installed_font_or_one_warning(recwarn):
    _, (figure,) = figures(title="Size ⌖ ⨋")  # in STIX, which comes with matplotlib, and not in DejaVu Sans
    assert len(figure.texts[0].get_fontfamily()) > 1 and not recwarn.list
    with pytest.warns(mcsim.McsimWarning, match="No installed font can draw \U000f0000"):
        render(*draw(run({"tests": "t", "dgp": PURE, "title": "\U000f0000"}, reps=5)).values(), "png")


def test_a_heat_map_is_white_at_the_nominal_level():
    sweep, heatmap = {"G1": [1, 5], "rho": [0, 0.1, 0.2]}, {"kind": "heatmap", "x": "G1", "rows": "rho"}
    _, (figure,) = figures(reps=20_000, tests=["t", "oracle"], sweep=sweep, figures=heatmap)
    t, oracle = (axes.images[0].get_array() for axes in figure.axes[:2])
    assert t.shape[:2] == (3, 2) and oracle[..., :3].min() > 0.85
    assert (t[:, 0, 0] > 2 * t[:, 0, 2]).all()  # red, with one treated cluster


def test_limits_labels_scales_and_no_title():
    spec = {"xscale": "log", "xlim": [1, 20], "ylim": [0.3, 1], "xlabel": "across", "ylabel": "up", "title": False}
    _, (figure,) = figures(sweep={"G1": [1, 2, 4]}, figures=spec | {"yscale": "sqrt"})
    (axes,) = figure.axes
    assert (axes.get_xscale(), axes.get_xlim(), axes.get_ylim()) == ("log", (1, 20), (0.3, 1)) and not figure.texts
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("across", "up (square-root scale)")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["t(G − 1)"]  # wcr is below the axes


def test_a_test_keeps_its_colour_whatever_its_label():
    usual = figures(sweep={"G1": [2, 3]})[1][0].axes[0].lines[1]
    labelled = figures(tests={"name": "wcr", "label": "mine"}, sweep={"G1": [2, 3]})[1][0].axes[0].lines[0]
    assert usual.get_color() == labelled.get_color()


def test_panels_beside_one_another_have_their_own_axes_in_the_order_of_where():
    specs = [
        {"x": "G1", "panel": "gamma", "where": {"gamma": [2, 0]}},
        {"beside": True, "x": "G1/G", "where": {"gamma": 0}},
    ]
    _, (figure,) = figures(sweep={"gamma": [0, 2], "G1": [2, 3]}, figures=specs)
    assert [axes.get_title("left").strip() for axes in figure.axes] == ["(a) γ = 2", "(b) γ = 0", "(c)"]
    assert figure.axes[2].lines[0].get_xdata().tolist() == [0.2, 0.3]


def test_a_panel_beside_another_names_its_own_measure():
    figures = [{"y": "bias"}, {"y": "coverage", "beside": True}]
    study = {"tests": "t", "measures": ["bias", "coverage"], "dgp": PURE, "sweep": {"G1": [2, 3]}, "figures": figures}
    assert [axes.get_ylabel() for axes in run(study, reps=16).plot()[0].axes] == ["Bias", "Coverage"]
