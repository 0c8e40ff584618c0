"""What makes a figure readable, measured on its artists."""

import colorsys
from itertools import combinations

import examples
import numpy as np
import pytest
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.offsetbox import DrawingArea
from matplotlib.text import Text
from plots import gallery
from plots.gallery import DATA, HEAT, LABELS, MODEL, PLOTS, TRUTH, USE

import degradation_bayes as db
from degradation_bayes._checks.sensitivity.comparison_plots import _name_points
from degradation_bayes._drawing import style

pytestmark = pytest.mark.filterwarnings("ignore::degradation_bayes.DegradationWarning")
QUICK = ("data", "paths", "degradation", "life", "stress", "rates")


def paints(artist):
    """Return the kinds of mark that an artist makes, each with its colour."""
    if isinstance(artist, Line2D):
        marked = artist.get_marker() not in ("None", "")
        shown = len(artist.get_xdata()) and (marked or artist.get_linestyle() != "None")
        return {("stroke", to_hex(artist.get_color()))} if shown else set()
    faces, edges = (
        np.reshape(c, (-1, 4)) for c in (artist.get_facecolor(), artist.get_edgecolor())
    )
    fills = {("fill", to_hex(face, keep_alpha=True)) for face in faces if face[3]}
    strokes = {("stroke", to_hex(edge)) for edge in edges if edge[3]}
    return fills | (strokes if isinstance(artist, Collection) else set())


def legends(figure):
    return [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]


def assert_swatches_are_drawn(figure):
    artists = [a for ax in figure.axes for a in (*ax.lines, *ax.collections, *ax.patches)]
    drawn = set().union(*map(paints, artists))
    for legend in legends(figure):
        for text, area in zip(legend.get_texts(), legend.findobj(DrawingArea), strict=True):
            for swatch in area.get_children():
                assert paints(swatch) <= drawn, text.get_text()


def assert_words_are_whole_and_apart(figure):
    """The figure must have been laid out."""
    texts = list(figure.texts)
    for ax in figure.axes:
        texts += [ax.xaxis.label, ax.yaxis.label, ax.title, ax._left_title, *ax.texts]
    texts += [text for legend in legends(figure) for text in legend.get_texts()]
    shown = [text for text in texts if text.get_text() and text.get_visible()]
    boxes = [(text.get_text(), Text.get_window_extent(text)) for text in shown]
    sheet = figure.bbox.padded(1)
    assert [
        t for t, box in boxes if not (sheet.contains(*box.p0) and sheet.contains(*box.p1))
    ] == []
    assert [(a, b) for (a, x), (b, y) in combinations(boxes, 2) if x.overlaps(y)] == []


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in PLOTS]
)
def test_every_plot_with_long_labels(name, assert_legible):
    figure = PLOTS[name]().figure
    assert_legible(figure)
    assert_words_are_whole_and_apart(figure)
    assert_swatches_are_drawn(figure)


def test_the_checks_notice_a_wrong_swatch_and_a_cut_label():
    ax = style.new_axes()
    ax.plot([0, 1], color=style.BLUE)
    style.key(ax, "the line", color=style.GREY)
    style.legend(ax)
    with pytest.raises(AssertionError, match="the line"):
        assert_swatches_are_drawn(ax.figure)
    ax.set_ylabel(LABELS["wear"])
    ax.figure.draw_without_rendering()
    with pytest.raises(AssertionError, match="Depth"):
        assert_words_are_whole_and_apart(ax.figure)


def test_axes_and_legends_use_the_labels():
    ax = MODEL.plot_data(DATA)
    shown = [ax.get_xlabel(), ax.get_ylabel(), ax.get_legend().get_texts()[0].get_text()]
    assert [text.replace("\n", " ") for text in shown] == [
        LABELS["hours"],
        LABELS["wear"],
        "Temperature of the chamber wall beside the door = 80 °C",
    ]


def test_wrapping_keeps_dollar_signs_as_text():
    shown = style.wrapped(style.literal("$" * 30), 7)
    assert set(shown.split("\n")) <= {r"\$" * n for n in range(1, 8)}
    assert shown.count("$") == 30


def test_names_of_points_that_coincide_are_apart():
    ax, x, y = style.new_axes(), np.array([1, 1, 1.01, 0]), np.array([1, 1, 0.99, 0])
    ax.plot(x, y, "o")
    _name_points(ax, ["unit 1", "unit 2", "unit 3"], x[:3], y[:3])
    ax.figure.draw_without_rendering()
    assert_words_are_whole_and_apart(ax.figure)


def warmth(colour):
    """Return minus the hue, which rises from blue through yellow to red."""
    return -((colorsys.rgb_to_hsv(*to_rgb(colour))[0] + 0.1) % 1)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6, 7, 20])
def test_hotter_is_warmer_whatever_the_order_of_the_stresses(count):
    keys = [(count - n, 20.0 * n) for n in np.random.default_rng(0).permutation(count)]
    looks = style.looks(keys, ["volts", "T"], {"volts": "log", "T": "arrhenius"})
    by_heat = [looks[key].colour for key in sorted(keys, key=lambda key: key[1])]
    assert (np.diff([warmth(colour) for colour in by_heat]) > 0).all()


@pytest.mark.parametrize("name", ["data", "paths", "life", "each", "simulated"])
def test_a_temperature_has_one_colour_in_every_plot(name):
    colours = {line.get_label(): line.get_color() for line in PLOTS[name]().lines}
    found = [colours[style.condition(MODEL, {HEAT: heat})] for heat in (80, 100, 120)]
    assert found == style.warming(3)


def test_bands_that_overlap_are_outlined_and_others_are_not():
    def outlined(p):
        ax = examples.fit("adhesive_bond_b").failure_time(40, {"celsius": 25}).plot_stress(p=p)
        bands = [each for each in ax.collections if "interval" in each.get_label()]
        return [bool(band.get_linewidth()[0]) and to_hex(band.get_edgecolor()[0]) for band in bands]

    assert outlined([0.5]) == [False]
    assert outlined([0.4, 0.5]) == [style.BLUE.lower(), style.GREEN.lower()]


def rules(ax, axis=0):
    return [line.get_xydata()[0, axis] for line in ax.lines if "asked about" in line.get_label()]


@pytest.mark.parametrize("paper", ["lognormal", "linear"])
@pytest.mark.parametrize("time", [9000, 1e7])
def test_the_time_asked_about_is_marked_and_on_the_sheet(paper, time):
    life = TRUTH.failure_time(6, USE)
    ax, fraction = life.plot(paper, mark=time), life.cdf(time)["estimate"].item()
    assert rules(ax) == [time]
    assert ax.get_xlim()[0] < time < ax.get_xlim()[1]
    assert ax.get_ylim()[0] < min(fraction, 0.999) < ax.get_ylim()[1]
    assert [[time, pytest.approx(fraction)]] in [line.get_xydata().tolist() for line in ax.lines]


def test_the_other_plots_reach_the_time_asked_about():
    time = 3e6
    for ax in (
        gallery.fit().plot_paths(6, until=500, mark=time),
        gallery.lifetimes().plot(mark=time),
        gallery.stages().plot(mark=time),
    ):
        assert rules(ax) == [time]
        assert ax.get_xlim()[1] > time
    ax = TRUTH.failure_time(6, USE).plot_stress(mark=time)
    assert rules(ax, 1) == [time]
    assert ax.get_ylim()[1] > time


@pytest.mark.parametrize("mark", [0, -1, np.inf, "soon", [1, None]])
def test_a_mark_must_be_a_time(mark):
    with pytest.raises(db.DegradationError, match="mark must"):
        TRUTH.failure_time(6, USE).plot(mark=mark)


def share_of_test(ax):
    ends = ax.transData.transform([[0, 1], [1000, 1]])
    return np.ptp(ax.transAxes.inverted().transform(ends)[:, 0])


@pytest.mark.parametrize("until", [2000, 4000, 1e5, 1e12])
def test_extrapolation_leaves_the_data_room(until, assert_legible):
    fit = gallery.fit()
    for drawn in (
        fit.plot_paths(until=until),
        fit.plot_units(units=[1], until=until),
        gallery.each().plot(until=until),
    ):
        ax = drawn.figure.axes[0]
        assert share_of_test(ax) > 0.22
        assert ax.get_xlim()[0] <= 0 < until * 0.999 <= ax.get_xlim()[1]
    assert ("scale" in ax.get_xlabel()) == (until > 4000)
    # The axis is one power of time throughout, so it puts no kink in a path.
    places = np.log(ax.xaxis.get_transform().transform(np.geomspace(10, until, 9)))
    assert np.diff(places, 2) == pytest.approx(0, abs=1e-9)
    assert_legible(ax)


def test_a_scale_that_the_user_chose_is_kept():
    assert share_of_test(gallery.fit().plot_paths(until=1e5, xscale="linear")) < 0.011


def test_only_the_chosen_units_are_drawn():
    ax = gallery.fit().plot_paths(units=[2, 7])
    dots = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() != "None"])
    assert sorted(dots) == sorted(DATA["wear"][DATA["bearing"].isin([2, 7])])
    assert sum(len(line.get_xdata()) > 10 for line in ax.lines) == 2
