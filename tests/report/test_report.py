import base64
import hashlib
import html
import re
from html.parser import HTMLParser

import examples
import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot
from notes import warns
from scipy import stats

import degradation_bayes as db
from degradation_bayes._life.results.answer import percent
from degradation_bayes._spec.labels import amount

USE = {"celsius": 25}


def section(page, name):
    found = re.search(rf'<section[^>]* id="{name}">(.*?)</section>', page, re.DOTALL)
    return html.unescape(re.sub(r"<[^>]+>", " ", found[1])) if found else ""


def rerun(page, data):
    script = html.unescape(re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL)[-1])
    names = {"data": data}
    exec(script, names)
    return names


def elements(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


@pytest.fixture(scope="module")
def ml():
    return examples.model("adhesive_bond_b").fit_ml(examples.data("adhesive_bond_b"))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "bond.html"
    before = dict(matplotlib.rcParams), pyplot.get_fignums()
    assert examples.fit("adhesive_bond_b").report(path, 40, USE, times=[260, 104]) == path
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == before
    assert list(path.parent.iterdir()) == [path]
    return path.read_text(encoding="utf-8")


def test_the_answer_comes_first_with_its_interval(page):
    order = [attributes["id"] for tag, attributes in elements(page) if tag == "section"]
    order = [name for name in order if name != "warnings"]
    assert order[:5] == ["question", "answer", "extrapolation", "life", "verdict"]
    assert order[-3:] == ["sensitivity", "priors", "sampler"]
    assert "<h1>Life until newtons falls to 40, at celsius = 25</h1>" in page
    assert "what fraction of units fail by 260 weeks (5 years)" in section(page, "question")
    stated = re.search(
        r"At celsius = 25, the fraction of units that fail by 260 weeks \(5 years\) is estimated "
        r"at (\S+)% \(95% credible interval: (\S+)% to (\S+)%\)",
        section(page, "answer"),
    )
    table = examples.fit("adhesive_bond_b").failure_time(40, USE).cdf(260)
    assert [float(x) / 100 for x in stated.groups()] == pytest.approx(list(table.iloc[0]), rel=0.05)
    assert "outside the tested 50 to 70" in section(page, "extrapolation")
    assert "could not be" not in page
    checks = examples.fit("adhesive_bond_b").check(40, USE, times=260, p=0.1)
    assert checks.verdict in section(page, "verdict")


def rows(page, name):
    part = re.search(rf'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1]
    cells = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in part.split("<tr>"))
    return [[html.unescape(cell) for cell in row] for row in cells if row]


def test_acceleration_factors_are_ratios_of_lives(page):
    fit, found = examples.fit("adhesive_bond_b"), rows(page, "acceleration")
    assert [row[0] for row in found] == ["50", "60", "70"]
    in_use = fit.failure_time(40, USE).quantile_draws(0.5)
    for celsius, *factor, _ in found:
        ratio = in_use / fit.failure_time(40, {"celsius": float(celsius)}).quantile_draws(0.5)
        stated = [float(cell.replace(",", "")) for cell in factor]
        assert stated == pytest.approx(ratio.quantile([0.5, 0.025, 0.975]).to_numpy(), rel=0.006)
    assert "activation energy of the rate, eV" in [row[0] for row in rows(page, "model")]


def test_labels_and_years_reach_the_first_page_and_long_tables_follow_it(tmp_path):
    names = {"newtons": "Strength [N]", "weeks": "Age [weeks]", "celsius": "Oven [°C]"}
    model = examples.model("adhesive_bond_b").replace(labels=names)
    fit, times = model.fit_ml(examples.data("adhesive_bond_b")), range(52, 1041, 52)
    page = fit.report(tmp_path / "r.html", 40, USE, times=times).read_text(encoding="utf-8")
    assert "<h1>Life until strength falls to 40 N, at Oven = 25 °C</h1>" in page
    assert len(rows(page, "life")) == 3 + 6
    assert rows(page, "life")[-1][:2] == ["1,040", "20"]
    assert len(rows(page, "tables")) == 3 + 20


def test_the_page_needs_no_other_file(page):
    addresses = [a[name] for _, a in elements(page) for name in ("src", "href") if name in a]
    images = [address for address in addresses if not address.startswith("#")]
    assert len(images) == 6
    for image in images:
        assert base64.b64decode(image.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    assert len(page) < 500_000


def test_the_code_in_the_page_gives_its_numbers_again(page):
    fit = examples.fit("adhesive_bond_b")
    again = rerun(page, examples.data("adhesive_bond_b"))
    pd.testing.assert_frame_equal(again["cdf"], fit.failure_time(40, USE).cdf([260, 104]))
    text = again["fit"].data.to_csv(index=False, lineterminator="\n")
    assert hashlib.sha256(text.encode()).hexdigest() in page


@pytest.mark.slow
def test_a_bootstrap_with_a_random_threshold_and_one_bound(ml, tmp_path):
    fit, law = ml.bootstrap(40, seed=3, progress=False), stats.norm(40, scale=2)
    page = fit.report(tmp_path / "r.html", law, USE, side="upper").read_text(encoding="utf-8")
    bound = fit.failure_time(law, USE).quantile([0.01, 0.1, 0.5], side="lower")
    expected = f"lower bias-corrected bootstrap bound: {amount(bound.loc[0.1, 'lower'])})"
    assert expected in section(page, "answer")
    assert not section(page, "priors")
    pd.testing.assert_frame_equal(rerun(page, fit.data)["quantiles"], bound)


def test_users_text_stays_text(tmp_path):
    names = {"newtons": "<b>N</b> $^$", "weeks": "{{ 7*7 }}'\"", "celsius": "<i>&lt;</i>"}
    data = examples.data("adhesive_bond_b").rename(columns=names)
    model = examples.model("adhesive_bond_b").replace(
        response=names["newtons"],
        time=names["weeks"],
        acceleration={names["celsius"]: "arrhenius"},
        reference={},
        labels={names["celsius"]: names["celsius"] + ' ["><u>]'},
    )
    path = model.fit_ml(data).report(
        tmp_path / "r.html",
        40,
        {names["celsius"]: 25},
        title="<u>é</u>",
        command="a <s> b",
        author="<b>",
        notes="<i>",
    )
    page = path.read_text(encoding="utf-8")
    assert not {tag for tag, _ in elements(page)} & {"b", "i", "u", "s"}
    words = section(page, "question") + section(page, "answer")
    assert all(name in words for name in names.values())
    assert rerun(page, data)["model"].time == names["weeks"]


def test_a_fit_that_did_not_converge_says_so_before_its_answer(tmp_path):
    model, data = examples.model("adhesive_bond_a"), examples.data("adhesive_bond_a")
    with pytest.warns(db.ConvergenceWarning):
        fit = model.fit(data, seed=1, draws=20, progress=False)
    page = fit.report(tmp_path / "r.html", 40, sensitivity=False, progress=False).read_text("utf-8")
    assert page.index("Do not rely on these numbers") < page.index('id="answer"')
    assert fit.diagnostics.problems[0] in section(page, "unreliable")
    assert "no reading reached 40" in section(page, "extrapolation").lower()


def test_warnings_reach_both_the_page_and_the_caller(ml, tmp_path):
    with warns("threshold.wrong_side") as notes:
        page = ml.report(tmp_path / "r.html", 100, USE).read_text(encoding="utf-8")
    assert notes[0] in section(page, "warnings")
    assert "at least 10% of units are estimated to be past" in section(page, "answer")


@pytest.mark.slow
def test_a_prior_that_decides_the_answer_is_a_warning(tmp_path):
    prior = db.Prior("Normal", mu=1.0, sigma=0.03)
    model = examples.model("adhesive_bond_b").replace(priors={"acceleration[celsius]": prior})
    fit = model.fit(examples.data("adhesive_bond_b"), seed=1, progress=False)
    page = fit.report(tmp_path / "r.html", 40, USE).read_text(encoding="utf-8")
    assert "Prior sensitivity: " in section(page, "warnings")


def test_units_that_never_fail(tmp_path):
    fit = examples.model("adhesive_formulation_k").fit_ml(examples.data("adhesive_formulation_k"))
    answer = section(fit.report(tmp_path / "r.html", 30, USE).read_text(encoding="utf-8"), "answer")
    assert "fewer than 10% of units are estimated ever to fail" in answer
    assert "never reach the threshold" in answer


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": USE}, "Give the threshold"),
        ({"threshold": 40}, "Say where"),
        ({"threshold": 40, "at": {"celsius": [25, 30]}}, "one condition"),
        ({"threshold": 40, "at": USE, "paper": "graph"}, "Unknown paper"),
        ({"threshold": 40, "at": USE, "author": 3}, "author must be text"),
        ({"threshold": 40, "at": USE, "time": 5}, "'time'. Did you mean 'times'"),
        ({"threshold": 40, "at": USE, "side": "top"}, "Unknown side"),
    ],
)
def test_a_mistake_leaves_the_earlier_file_whole(ml, tmp_path, arguments, message):
    path = tmp_path / "r.html"
    path.write_text("earlier")
    with pytest.raises(db.DegradationError, match=message):
        ml.report(path, **arguments)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]


@pytest.mark.parametrize(
    ("fraction", "text"),
    [
        (0, "under 1 in a billion"),
        (2.34e-7, "0.23 per million"),
        (4.1e-4, "0.041%"),
        (0.1743, "17%"),
        (0.9964, "99.6%"),
        (0.99982, "99.98%"),
        (0.999999, "over 99.99%"),
    ],
)
def test_rounding_never_claims_none_or_all(fraction, text):
    assert percent(fraction) == text
