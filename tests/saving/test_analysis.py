"""Models and whole analyses in TOML files."""

import pytest
from data_access import example

import degradation_bayes as db
from degradation_bayes._life.question import Question
from degradation_bayes._output.report.answers import Wanted
from degradation_bayes._output.saving.analysis import read_analysis

MODEL = '[model]\nresponse = "wear"\ntime = "hours"\nunit = "piece"\n'


@pytest.fixture
def write(tmp_path):
    def write(text, name="a.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_the_same_model_as_its_keywords(write, encoding):
    text = """
        random = { rate = "lognormal" }
        acceleration = { "°C" = "arrhenius" }
        [model.priors]
        "acceleration[°C]" = { between = [0.5, 0.8], prob = 0.9 }
        sigma = { distribution = "HalfNormal", sigma = 2 }
    """
    model = db.Model.from_toml(write(MODEL + text, encoding=encoding))
    assert type(model) is db.Model
    assert model == db.Model(
        response="wear",
        time="hours",
        unit="piece",
        random={"rate": "lognormal"},
        acceleration={"°C": "arrhenius"},
        priors={
            "acceleration[°C]": db.Prior.between(0.5, 0.8, prob=0.9),
            "sigma": db.Prior("HalfNormal", sigma=2),
        },
    )


def test_led_a_is_cleaned_as_its_file_says():
    _, data = example("led_a")
    assert data["led"].nunique() == 150
    assert data["hours"].min() == 138
    assert (data.loc[data["hours"] == 138, "light_output"] == 1).all()
    assert "simulated" in data.attrs["notes"][0]


def test_the_model_tells_the_reader_which_column_holds_the_ids(write):
    write("Piece,Hours,Wear\n1.1,0,1.5\n1.10,0,2.5\n", "mine.csv")
    analysis = read_analysis(write(MODEL + '[data]\nfile = "mine.csv"'), db.Model)
    assert analysis.load_data()["Piece"].tolist() == ["1.1", "1.10"]


def test_a_wide_file_takes_the_models_names_and_is_then_cleaned(write):
    settings = '[data]\nlayout = "times_in_columns"\nnormalise_at = 0\ndrop_before = 5'
    analysis = read_analysis(write(MODEL + settings), db.Model)
    data = analysis.load_data(write("id,0,5\na,2,3\nb,4,5\n", "wide.csv"))
    assert data.to_dict("list") == {"piece": ["a", "b"], "hours": [5, 5], "wear": [1.5, 1.25]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL + "directon = 'decreasing'", "Did you mean 'direction'"),
        (MODEL + "[data]\nnormalize_at = 1", "Did you mean 'normalise_at'"),
        (MODEL + "[failure]\ntreshold = 1", "Did you mean 'threshold'"),
        (MODEL + "[fit]\ndraw = 1", "Did you mean 'draws'"),
        (MODEL + "[failures]\nthreshold = 1", "Did you mean 'failure'"),
        (MODEL + "[failure]\ntimes = ['1']", "times must be a number"),
        (MODEL + "[fit]\nmethod = 'ml'\ndraws = 5", "no effect"),
        (MODEL + "[fit]\nmethod = 'mle'", "Did you mean 'ml'"),
        (MODEL + "[data]\nfile = 'a'\ndataset = 'b'", "Keep one"),
        (MODEL + "[[data]]\nfile = 'a'", "one table"),
        ("seed = 1\n" + MODEL, "above the first heading"),
        (MODEL + "path = linear", "not valid TOML.*line 5"),
        ("[data]", "no model"),
    ],
)
def test_mistakes_name_the_file_and_the_key(write, text, message):
    with pytest.raises(db.DegradationError, match=f"a.toml: .*{message}"):
        db.Model.from_toml(write(text))


def test_a_threshold_may_be_a_distribution():
    law = {"distribution": "lognorm", "s": 0.1, "scale": 40}
    assert Question.from_table({"threshold": law}).threshold.median() == pytest.approx(40)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"threshold": {"distribution": "normal"}}, "Did you mean 'norm'"),
        ({"threshold": {"distribution": "norm", "mu": 1}}, "'loc'"),
        ({"threshold": {"distribution": "norm", "loc": 1}}, "needs scale"),
        ({"p": [10]}, "0.1 for 10%"),
        ({"times": -1}, "0 or more"),
        ({"level": 95}, "such as 0.95"),
    ],
)
def test_impossible_questions(table, message):
    with pytest.raises(db.DegradationError, match=message):
        question = Question.from_table(table)
        Wanted(**table).open_stress(db.Model(response="y", time="t"), question)
