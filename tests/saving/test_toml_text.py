"""TOML as it is typed and pasted, its limits, and messages in its own syntax."""

import tomllib

import numpy as np
import pytest
from notes import warns

import degradation_bayes as db
from degradation_bayes._data.thousands import joined_thousands
from degradation_bayes._output.saving.analysis import KEYS_BY_TABLE, examples
from degradation_bayes._output.saving.toml_text import read_toml
from degradation_bayes._output.saving.toml_words import reworded
from degradation_bayes._spec.time_units import column_unit, in_column_unit

TEXT = """[model]  # It's [[[ "odd
response = "wear\u00a0[mm] \u2212 1,000"
fixed = { initial = -1 }
note = '''a "b
[1,500, 2,500]'''
[failure]
times = [100,200,300]
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "a.toml").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_toml(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\r\r\n"),
        f"```toml\n{TEXT}```\n",
        TEXT.replace(" = ", "\u00a0=\u202f"),
        TEXT.replace("fixed", "\u200b\u3000fixed").replace("-1", "\u22121"),
        TEXT.encode("utf-16-le"),
        TEXT + "\x1a",
    ],
    ids=range(7),
)
def test_pasted_text_gives_the_same_tables_and_strings_are_untouched(read, content):
    assert read(content) == tomllib.loads(TEXT)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
def test_what_windows_editors_save_is_decoded(read, encoding):
    text = "time = 'Durée'\r\nfile = 'tests\\new °C.csv'\r\n"
    assert read(text.encode(encoding)) == {"time": "Durée", "file": "tests\\new °C.csv"}


def test_the_examples_raise_no_alarm():
    for path in examples().values():
        assert read_toml(path) == tomllib.loads(path.read_text("utf-8"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "Line 2 is nested too deeply.*32 brackets"),
        ("a = " + "{b=" * 5000, "nested too deeply"),
        ('"a".' * 50_000 + "b = 1", "nested too deeply.*dotted"),
        ("a = " + "9" * 5000, "too long a number"),
        ("#" * 1_000_001, "too large.*1,000,000 bytes"),
        ("times = [43,800, 87,600]", r"list of 4 numbers.*\[43800, 87600\]"),
        ("times = [43,800,87,600]", r"\[43800, 87600\]"),
        ("times = [500,\n  8,760]", r"\[500, 8760\]"),
        ("times = [0,5, 1,5]", r"\[0.5, 1.5\]"),
        ("times = [10,000]", "separator of thousands"),
        ("threshold = 1,5", "decimal point"),
        ("threshold = .5", "digit on each side"),
        ("threshold = 5%", "no % sign"),
        ("times = [10y]", '"10y"'),
        ("path = “linear”", "straight quotation marks"),
        ("path = linear", "line is 'path = linear'. Put text in quotation marks"),
        ("correlated = False", "lower case"),
        ("random = {'rate': 'normal'}", "key = value"),
        ("path: linear", "key = value"),
        ("acceleration[celsius] = 1", "key that has brackets"),
        ('file = "C:\\Users\\a.csv"', "forward slashes"),
        ('file = "tests\\new.csv"', "backslash.*forward slashes"),
        ('other_modes = { a = { file = "runs\\b.csv" } }', "backslash"),
        ("a = 1\na = 2", "twice"),
        ("a = [1, 2", "Close every bracket"),
    ],
    ids=lambda value: value[:25],
)
def test_each_slip_gets_its_own_remedy(read, line, message):
    with pytest.raises(db.DegradationError, match=message):
        read(f"[failure]\n{line}\n")


def test_a_list_that_may_be_meant_either_way_is_read_with_a_warning(read):
    with warns("read.commas") as notes:
        assert read("times = [43,800]") == {"times": [43, 800]}
    assert "[43800]" in notes[0]
    for line in [
        "times = [50,100,200]",
        "times = [100,500]",
        "units = [3,100]",
        "a = [0.1,0.5, 0.9]",
    ]:
        assert read(line) == tomllib.loads(line)


def test_thousands_in_python():
    model = db.Model(
        response="y", time="t", unit="u", fixed={"initial": 0}, random={"rate": "lognormal"}
    )
    life = model.given({"mu_log_rate": 0, "sigma_log_rate": 1, "sigma": 1}).failure_time(10)
    with warns("question.thousands") as notes:
        life.cdf([43, 800, 87, 600])
    assert "[43800, 87600]" in notes[0]
    assert joined_thousands([500, 1, 0, 10, 0]) == [500, 1000, 10000]
    for times in (
        [1, 100, 500],
        [500, 100, 10],
        [3, 1, 2],
        [900, 500, 200, 100],
        [5, 2000, 1, 100],
    ):
        assert joined_thousands(times) is None


def test_any_text_gives_tables_or_a_message(read):
    rng, pieces = np.random.default_rng(0), [*"\"'[]{},.=#\\\n\r_1 ", '"""', "'''", "[1,_]", ""]
    refused = 0
    for _ in range(500):
        text = list(TEXT)
        for at in rng.integers(len(text), size=2):
            text[at] = rng.choice(pieces)
        try:
            expected = tomllib.loads("".join(text))
        except tomllib.TOMLDecodeError:
            expected = None
        try:
            found = read("".join(text))
        except (db.DegradationError, db.DegradationWarning) as error:
            refused += 1
            assert expected is None or "every comma" in str(error)
        else:
            assert expected in (None, found)
    assert 100 < refused < 450


@pytest.mark.parametrize(
    ("python", "toml"),
    [
        (
            "Say where: at={'Oven Temp': ..., 'v': 5}.",
            'Say where: at = { "Oven Temp" = ..., v = 5 }.',
        ),
        ("add random={'rate': 'lognormal'}.", 'add random = { rate = "lognormal" }.'),
        ("the file's mark as decimal=','.", 'the file\'s mark as decimal = ",".'),
        ("Check layout= and header_row=.", "Check layout and header_row."),
        ("give missing=[-999] to read_data;", "give missing = [-999] to [data];"),
        ("set correlated=False.", "set correlated = false."),
        ("such as db.Prior.between(1, 3).", "such as { between = [1, 3] }."),
        ("Use Assumptions(values, limits=(None, 8)).", "Use assumptions = { limits = [-inf, 8] }."),
        (
            "average them with fit(), or",
            "average them with the [[average]] tables that init writes, or",
        ),
        ("or with explore(...).fit().", "or with the [[average]] tables that init writes."),
        ("compare with fit_ml() first", 'compare with method = "ml" first'),
        ("See fit_each(). Or fit.loo().", "See fit_each() in Python. Or fit.loo() in Python."),
    ],
)
def test_messages_are_reworded(python, toml):
    once = reworded(python, KEYS_BY_TABLE)
    assert once.partition(" (In the TOML file")[0] == toml
    assert reworded(once, KEYS_BY_TABLE) == once


@pytest.mark.parametrize(
    "message",
    [
        "F(t) of log(wear) at celsius=80, in out/fit.nc and fit.nc, model.toml and a/time=5.csv",
        "Column 'y' holds 'time=True' on line 2, and 'a unit={1: 2}'. Use --at time=5.",
        "unbalanced ({'a': [ and f(x",
    ],
)
def test_formulas_paths_and_the_users_text_are_not(message):
    assert reworded(message, KEYS_BY_TABLE) == message


def test_the_unit_of_a_time_column_is_never_guessed():
    for name in ("hours", "Time (h)", "time_h", "AgeHrs", "hours on test", "t [hr]"):
        assert in_column_unit("10y", name) == 87_660
    for name in ("time", "y", "cycles", "sqrt hours", "kilohours", "hours x1000", "1000 h", "h^2"):
        assert column_unit(name) is None
    assert in_column_unit("18 months", "hours", ["Converted the dates in 'hours' to years."]) == 1.5
    with pytest.raises(db.DegradationError, match="no known unit"):
        in_column_unit("10m", "hours")
