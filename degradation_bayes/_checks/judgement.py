"""The verdict: a fit's doubts in a few plain sentences."""

import math
from collections.abc import Iterator, Mapping, Sequence

from degradation_bayes._checks.doubts import Doubt, Move
from degradation_bayes._checks.verdicts import NOT_RUN, Verdict
from degradation_bayes._data.frames import counted
from degradation_bayes._spec.labels import amount

_UNTESTED = {
    "path shape": "the shape of the path",
    "acceleration": "the acceleration relationship",
    "unit laws": "the distribution of the units",
}
_MOST_TOLD = 2


def judgement(doubts: Sequence[Doubt], verdicts: Mapping[str, Verdict], asked: bool) -> str:
    """Say how far to trust the answer, the gravest doubt, what to try, and then the rest."""
    untested = [text for name, text in _UNTESTED.items() if verdicts[name].verdict == NOT_RUN]
    assumed = [f"The data cannot test {' or '.join(untested)}, so that is assumed."] * bool(
        untested
    )
    if not doubts:
        return " ".join(["No check finds fault with the model.", *assumed])
    first, *others = doubts
    sentences = [
        _opening(doubts, "answer" if asked else "model"),
        *_leading(first),
        *_lesser(others),
        *assumed,
    ]
    if not asked and not first.blocking:
        sentences.append(
            "With a threshold, the verdict tries each remedy and says how far it matters."
        )
    return " ".join(sentences)


def _opening(doubts: Sequence[Doubt], noun: str) -> str:
    if doubts[0].large:
        return f"Do not rely on this {noun} yet."
    if all(doubt.slight for doubt in doubts):
        return "The answer stands up to the remedies tried."
    return f"Use this {noun} with care."


def _leading(doubt: Doubt) -> Iterator[str]:
    several = f", which accounts for {len(doubt.checks)} warnings" * (len(doubt.checks) > 1)
    yield f"{doubt.claim[0].upper()}{doubt.claim[1:]}{several}."
    effect = f", and {_moved(doubt.move)}" if doubt.move else ""
    if doubt.left_out:
        if doubt.move:
            yield f"Leaving out {doubt.remedy} {_moved(doubt.move)}."
        yield doubt.advice
    elif doubt.remedy:
        opening = "If you try one thing, try" if doubt.slight else "First try"
        result = "removes the misfit" if doubt.cured else "fits better, though not fully"
        yield f"{opening} {doubt.remedy}: it {result}{effect}."
    else:
        if doubt.tried:
            yield (
                f"No other model ({doubt.tried} tried) fits clearly better, so the effect on "
                "the answer is unknown."
            )
        yield doubt.advice


def _lesser(doubts: Sequence[Doubt]) -> Iterator[str]:
    for doubt in doubts[:_MOST_TOLD]:
        effect = f" ({doubt.remedy_text} {_moved(doubt.move)})" if doubt.move else ""
        claim = doubt.claim[0].lower() + doubt.claim[1:]
        yield f"{'A footnote:' if doubt.slight else 'Also,'} {claim}{effect}."
    if rest := doubts[_MOST_TOLD:]:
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
