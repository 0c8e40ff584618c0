"""The `explore` command."""

import argparse

from degradation_bayes._cli.console import Status, worded
from degradation_bayes._cli.output import results_folder
from degradation_bayes._cli.starter import search, start_from
from degradation_bayes._text import as_text

_FILES = ("candidates.csv", "candidates.png")


def run(arguments: argparse.Namespace) -> Status:
    """Rank the usual models on a data file."""
    with results_folder(arguments.out, _FILES, arguments.overwrite, [arguments.data]) as draft:
        found = search(start_from(arguments), arguments, arguments.p)
        blocks = found.blocks(None) if arguments.verbose else found.blocks()
        print(as_text(found.title(), [worded(b) if isinstance(b, str) else b for b in blocks]))
        if draft is not None:
            draft.write("candidates.csv", found.table)
            draft.draw("candidates.png", found.plot, (10, 6))
    print("For an analysis file with the best model, run init with the same data options.")
    return Status.DONE
