"""The verdict: a fit's faults in a few plain sentences."""

import math
from collections.abc import Iterator, Mapping, Sequence

from degradation_bayes._checks import reach
from degradation_bayes._checks.remedies import Diagnosis, Move
from degradation_bayes._checks.verdicts import NOT_RUN, WARN, Verdict
from degradation_bayes._data.frames import counted
from degradation_bayes._spec.labels import amount

CLEAR = "No check finds fault with the model."
_MAIN = {
    "path shape": "the shape of the path",
    "acceleration": "the acceleration relationship",
    "unit laws": "the distribution of the units",
    "units between responses": "how the responses go together",
}
"""The assumptions that an answer rests on most, by the check of each."""
_MOST_TOLD = 2


def judgement(
    found: Sequence[Diagnosis], verdicts: Mapping[str, Verdict], asked: bool | None
) -> str:
    """Say how far to trust the answer, what is wrong with the model, and how far it is stretched.

    `asked` says whether there is a question, and is None where one would bring no refits.
    """
    beyond = verdicts.get(reach.NAME)
    faults = [each for each in found if each.checks != (reach.NAME,)]
    if beyond is None or beyond.finding == reach.WITHIN or any(x.blocking for x in faults):
        return _of_model(faults, verdicts, asked)
    far, stretched = beyond.verdict == WARN, f"{beyond.finding} {beyond.remedy}".strip()
    model = _of_model(faults, verdicts, asked, far)
    if far and not faults:
        within = "Within the test, the model passes its checks." if model == CLEAR else model
        return f"Use this answer with care. {stretched} {within}"
    return f"{model} {stretched}"


def _of_model(
    found: Sequence[Diagnosis],
    verdicts: Mapping[str, Verdict],
    asked: bool | None,
    far: bool = False,
) -> str:
    """Name the gravest fault, what to try, and then the rest."""
    untested = [name for name, each in verdicts.items() if each.verdict == NOT_RUN]
    main = " or ".join(_MAIN[name] for name in untested if name in _MAIN)
    assumed = [f"The data cannot test {main}, so that is assumed."] * bool(main)
    if not found and untested:
        lesser = [f"These checks could not run: {', '.join(untested)}."]
        opening = "The model is only partly checked."
        return " ".join([opening, *(assumed or lesser), "The other checks pass."])
    if not found:
        return CLEAR
    first, *others = found
    sentences = [_opening(found, "answer" if asked else "model", far), *_leading(first)]
    sentences += [*_lesser(others), *assumed]
    if (
        asked is False
        and not first.blocking
        and not all(verdicts[each.checks[0]].repeats for each in found)
    ):
        sentences.append("With a threshold, check() tries each remedy and says how far it matters.")
    return " ".join(sentences)


def _opening(found: Sequence[Diagnosis], noun: str, far: bool) -> str:
    if found[0].large:
        return f"Do not rely on this {noun} yet."
    if not far and all(each.slight for each in found):
        return "The answer stands up to the remedies tried."
    return f"Use this {noun} with care."


def _leading(each: Diagnosis) -> Iterator[str]:
    several = f", which accounts for {len(each.checks)} warnings" * (len(each.checks) > 1)
    yield f"{each.claim[0].upper()}{each.claim[1:]}{several}."
    effect = f", and {_moved(each.move)}" if each.move else ""
    if each.left_out:
        if each.move:
            yield f"Leaving out {each.remedy} {_moved(each.move)}."
        yield each.advice
    elif each.remedy:
        opening = "If you try one thing, try" if each.slight else "First try"
        result = "removes the misfit" if each.cured else "fits better, though not fully"
        yield f"{opening} {each.remedy}: it {result}{effect}."
    else:
        if each.tried:
            yield (
                f"No other model ({each.tried} tried) fits clearly better, so the effect on "
                "the answer is unknown."
            )
        yield each.advice


def _lesser(found: Sequence[Diagnosis]) -> Iterator[str]:
    for each in found[:_MOST_TOLD]:
        effect = f" ({each.remedy_text} {_moved(each.move)})" if each.move else ""
        claim = each.claim[0].lower() + each.claim[1:]
        yield f"{'A footnote:' if each.slight else 'Also,'} {claim}{effect}."
    if rest := found[_MOST_TOLD:]:
        yield f"The checks list {counted(len(rest), 'lesser doubt')}."


def _moved(move: Move) -> str:
    wider = f", with an interval {amount(move.widening, 2)} times as wide" * move.widens
    return _moved_estimate(move) + wider


def _moved_estimate(move: Move) -> str:
    if move.factor == math.inf:
        return f"makes {move.what} infinite"
    if move.factor == 0:
        return f"takes {move.what} to 0"
    if move.size < 1.01:
        return f"moves {move.what} by under 1%"
    if move.size >= 2:
        verb = "multiplies" if move.factor > 1 else "divides"
        return f"{verb} {move.what} by {amount(move.size, 2)}"
    return f"{'raises' if move.factor > 1 else 'lowers'} {move.what} by {abs(move.factor - 1):.0%}"
