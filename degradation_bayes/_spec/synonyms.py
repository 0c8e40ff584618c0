"""Other names for our relationships and paths.

A program's own name for a model is taken only where its formula has been checked against ours.
"""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from degradation_bayes._errors import DegradationError
from degradation_bayes._spec.paths import PATHS
from degradation_bayes._spec.relationships import RELATIONSHIPS


@dataclass(frozen=True)
class Synonyms:
    """Our names, others for the same thing, and advice on those that have no one equivalent."""

    own: Collection[str]
    same: Mapping[str, str]
    """Each of our names, and its synonyms between commas."""
    advice: Mapping[str, str]
    reminder: str = ""

    def own_name(self, given: object, what: str) -> str:
        """Return our name for a choice, whatever its case, spaces and punctuation."""
        if isinstance(given, str) and given in self.own:
            return given
        known = {_key(name): name for name in self.own}
        known |= {_key(n): own for own, names in self.same.items() for n in names.split(",")}
        key = _key(str(given))
        if isinstance(given, str) and key in known:
            return known[key]
        for names, advice in self.advice.items():
            if key in map(_key, names.split(",")):
                raise DegradationError(f"The {what} cannot be {given!r}. {advice}")
        near = difflib.get_close_matches(key, known, n=1, cutoff=0.6)
        hint = f" Did you mean {known[near[0]]!r}?" if near else ""
        choices = ", ".join(map(repr, self.own))
        raise DegradationError(
            f"Unknown {what} {given!r}.{hint} The choices are: {choices}.{self.reminder}"
        )


def _key(name: str) -> str:
    words = re.findall(r"[^\W_]+", name.casefold().replace("℃", " c").replace("℉", " f"))
    idle = ("law", "rule", "model", "path", "relationship", "degradation", "deg", "degrees", "s")
    return "".join(word for word in words if word not in idle)


def _by_formula(*names: str) -> str:
    """Advise on a name that programs give to different formulas."""
    formulas = " or ".join(f"{name!r}, which is {PATHS[name].template}" for name in names)
    return f"That name does not settle the formula. Compare yours with {formulas}; u is the clock."


RELATIONSHIP_NAMES = Synonyms(
    RELATIONSHIPS,
    {
        "arrhenius": "Arrhenius Celsius, Arrhenius C, Arrhenius centigrade",
        "arrhenius_kelvin": "Arrhenius K, Arrhenius kelvins",
        "arrhenius_fahrenheit": "Arrhenius F",
        "log": "Inverse power, Power, Ln (Power), Loge (Power), Ln, IPL, Coffin-Manson",
        "linear": "Exponential, Log-linear",
        "sqrt": "Square root",
        "humidity": "Relative humidity",
    },
    {
        "Eyring": "Use 'arrhenius' for the temperature, which differs little from it, and give "
        "each other stress its own relationship.",
        "Peck": "It has two stresses: use 'arrhenius' for the temperature and 'log' for the "
        "humidity.",
        "Inverse temp": "Use 'arrhenius' (degrees Celsius) or 'arrhenius_kelvin': x is 11605 / "
        "kelvins, so the coefficient is in eV.",
        "Logit": "Use 'humidity', with the stress in percent: x is log(percent / (100 - percent)).",
        "Box-Cox": "Add a column that holds the stress raised to your power, and use 'linear'.",
    },
    " 'arrhenius' takes degrees Celsius, and 'humidity' percent.",
)

PATH_NAMES = Synonyms(
    PATHS,
    {
        "linear": "Constant rate, Simple linear, Straight line, Zero order, Zero-order kinetics",
        "asymptotic": "Asymptotic regression, First-order chemical reaction, "
        "First-order kinetics type 1",  # JMP 15, destructive degradation: b0 - b1 * exp(...)
        "exponential": "First-order kinetics type 4",  # The same: b0 * exp(...)
        "paris": "Paris-Erdogan, Paris crack growth",
        "logarithmic": "Log",
        "sigmoid": "Sigmoidal, Log-logistic",
        "nth_order": "Nth-order kinetics, Nth-order reaction",
        "two_phase": "Two-phase decay, Two-phase exponential, Biexponential, Double exponential",
        "knee": "Knee point, Rollover",
        "run_in": "Running-in, Break-in, Burn-in, Bedding-in",
    },
    {
        "First order, First-order kinetics, First-order kinetics type 2, First-order kinetics type "
        "3, Reaction rate, Reaction rate type I, Reaction rate type 1, Mechanistic growth, "
        "Exponential 2P": _by_formula("asymptotic", "exponential"),
        "Exponential 3P": _by_formula("asymptotic", "offset_exponential"),
        "Biexponential 4P, Biexponential 5P": _by_formula("two_phase"),
        "Square root, Sqrt, Parabolic": "Use 'linear', with time_transform='sqrt'.",
        "Second order, Second-order kinetics": "Use 'nth_order', with fixed={'order': 2}.",
        "Logistic": "Use 'sigmoid' if the response falls towards 0, or write a db.Path.",
        "Gompertz, Lloyd-Lipow": "Write its formula as a db.Path.",
    },
)
