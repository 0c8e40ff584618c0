"""What a study of priors found, as notes that join into one sentence."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from degradation_bayes._checks.sensitivity import power_scaling
from degradation_bayes._checks.sensitivity.alternatives import AS_FITTED, EXTEND
from degradation_bayes._checks.sensitivity.conflicts import Conflict
from degradation_bayes._data.frames import counted, listed
from degradation_bayes._life.intervals import LINKS, Scale
from degradation_bayes._life.requirement import Requirement, chance_text
from degradation_bayes._life.results.answer import percent
from degradation_bayes._notes import Note, concern
from degradation_bayes._spec.labels import amount

_MATERIAL = 0.5
"""In posterior sds. The Monte Carlo error of a bound is under a quarter of it."""
_NEGLIGIBLE = 1e-9
_MOST_NAMED = 3


def sentence(notes: Iterable[Note]) -> str:
    """Join notes into one sentence, without their remedies."""
    clauses = [note.partition(". Check")[0].removesuffix(".") for note in notes]
    later = (clause[0].lower() + clause[1:] for clause in clauses[1:])
    return f"{'; '.join([clauses[0], *later])}."


def of_decisions(
    requirement: Requirement, decisions: pd.DataFrame, tipping: pd.DataFrame
) -> Iterator[Note]:
    """Say whether the decision holds, and where it turns."""
    passed, others = decisions["passed"][AS_FITTED], decisions.drop(AS_FITTED)

    def chance(probability: float) -> str:
        return chance_text(probability, requirement.confidence)

    own = (
        f"{'passes' if passed else 'fails'} as fitted (probability "
        f"{chance(decisions['probability'][AS_FITTED])}, with {100 * requirement.confidence:.10g}% "
        "required)"
    )
    turned = others[others["passed"] != passed].sort_values("probability", ascending=passed)
    every = counted(len(others), "other set")
    if others.empty:
        yield Note("decision.as_fitted", f"The requirement {own}.")
    elif turned.empty:
        nearest = others["probability"].min() if passed else others["probability"].max()
        words = f"at {'worst' if passed else 'best'} {chance(nearest)}"
        yield Note(
            "decision.holds", f"The requirement {own} and under {every} of priors ({words})."
        )
    else:
        yield concern(
            "decision.turns",
            f"The decision depends on the priors: the requirement {own}, but "
            f"{'fails' if passed else 'passes'} under {len(turned)} of {every}, such as "
            f"{turned.index[0]!r} ({chance(turned['probability'].iloc[0])}).",
        )
    points = [
        f"{name} is {row['passes']} {amount(row['value'])}"
        + f" (at {row['given']})" * bool(row["given"])
        for name, row in tipping.dropna(subset="value").iterrows()
    ]
    if points:
        more = ", among other tipping points" * (len(points) > _MOST_NAMED)
        yield Note("decision.tips", f"It passes where {' or '.join(points[:_MOST_NAMED])}{more}.")
    if decisions["close"][AS_FITTED] or (turned.empty and others["close"].any()):
        yield Note("decision.close", "Another seed could turn it, so take more draws.")


def of_moves(
    table: pd.DataFrame,
    quantities: Mapping[str, tuple[Scale, Sequence[str], np.ndarray]],
    leading: str | None,
    decided: bool,
) -> Iterator[Note]:
    """Say how far the alternatives move the leading quantity, or else the one that moves most.

    `quantities` has each one's scale, the ends that matter, and its draws as fitted.
    """
    sizes = {name: _moves(table.loc[name], *rest) for name, rest in quantities.items()}
    largest = {name: each.max(axis=None) for name, each in sizes.items()}
    name = max(
        largest, key=lambda name: (name == leading and largest[name] > _MATERIAL, largest[name])
    )
    (scale, ends, _), rows, moves = quantities[name], table.loc[name], sizes[name]
    if not largest[name] > _MATERIAL:
        what = "an answer or its bound" if leading else "a parameter"
        words = f"No alternative moves {what} by half of its posterior standard deviation."
        yield Note("sensitivity.slight", words)
        return

    def change(column: str, under: str) -> str:
        old, new = rows[column][[AS_FITTED, under]]
        write = percent if scale == "probability" else amount
        fold = max(old / new, new / old) if leading and min(old, new) > 0 else 1.0
        times = f" {amount(fold, 2)}-fold" if 2 <= fold < 1e6 else ""
        return f"{times} from {write(old)} to {write(new)}"

    most = str(moves["estimate"].idxmax())
    end = max(ends, key=lambda end: moves[end].max())
    worst = rows[end].drop(AS_FITTED)
    under = str(worst.idxmax() if end == "upper" else worst.idxmin())
    under = under if leading else str(moves[end].idxmax())
    words = (
        f"Under {most!r}, {name} moves{change('estimate', most)}, and its {end} bound"
        f"{' at worst' * bool(leading and len(worst) > 1)}{change(end, under)}"
        f"{f' (under {under!r})' * (under != most)}."
    )
    yield Note("sensitivity.moves", words, "remark" if decided else "concern")


def _moves(
    rows: pd.DataFrame, scale: Scale, ends: Sequence[str], draws: np.ndarray
) -> pd.DataFrame:
    """Return how far each alternative moves the estimate and the ends, in sds of the fit."""

    def linked(values: np.ndarray) -> np.ndarray:
        if scale == "probability":
            values = np.clip(values, _NEGLIGIBLE, 1 - _NEGLIGIBLE)
        return LINKS[scale][0](values)

    with np.errstate(all="ignore"):
        own = linked(draws)
        own = own[np.isfinite(own)]
        values = rows[["estimate", *ends]].apply(linked)
        same = values == values.loc[AS_FITTED]
        # Where nearly every draw is negligible, the few others are no measure of a move.
        least = 0.3 if scale == "probability" and np.median(draws) < _NEGLIGIBLE else 1e-300
        sd = max(own.std() if len(own) else 0.0, least)
        moves = (values - values.loc[AS_FITTED]).abs() / sd
    return moves.mask(same, 0.0).fillna(0.0).drop(AS_FITTED)


def of_conflicts(tested: Mapping[str, Conflict], found: bool) -> Iterator[Note]:
    """Yield the notes on the stated priors that are in conflict, or on the others that count."""
    for label, test in sorted(tested.items(), key=lambda item: item[1].p_value):
        if test.found == found and (test.counts or np.isnan(test.p_value)):
            yield test.note(label)


def of_answer(name: str, scale: Scale, fitted: float, without: float) -> Note:
    """Say what a prior that is in conflict does to the answer."""
    write = percent if scale == "probability" else amount
    words = f"That prior takes {name} from about {write(without)} to {write(fitted)}."
    return Note("prior.effect", words)


def of_power_scaling(scaled: pd.DataFrame, told: Iterable[str]) -> Iterator[Note]:
    """Say which quantities lean on which priors. Those in `told` have a note of their own."""
    for diagnosis, words in (
        (power_scaling.CUT_OFF, "A limit of {prior} cuts off {quantities}."),
        (power_scaling.PRIOR_LED, "The data are weak, and {prior} decides {quantities}."),
        (power_scaling.BOTH_PULL, "The strength of {prior} has a say in {quantities}."),
        (power_scaling.AGREES, "The strength of {prior} has a say in {quantities}."),
    ):
        rows, agrees = scaled[scaled["diagnosis"] == diagnosis], diagnosis == power_scaling.AGREES
        rows = rows[~rows["strongest_prior"].isin([*told, EXTEND] * agrees)]
        if len(rows):
            prior = f"the prior on {listed(rows['strongest_prior'].unique())}"
            code = (
                "sensitivity.cut_off" if diagnosis == power_scaling.CUT_OFF else "sensitivity.prior"
            )
            said = words.format(prior=prior, quantities=listed(rows.index))
            yield Note(code, said, "remark" if agrees else "concern")
