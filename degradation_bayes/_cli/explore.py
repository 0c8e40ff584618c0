"""The `explore` command."""

import argparse
from pathlib import Path

from degradation_bayes._cli.console import Status, worded
from degradation_bayes._cli.output import Folder
from degradation_bayes._cli.starter import search, start_from
from degradation_bayes._output.saving.atomic import replacing
from degradation_bayes._text import as_text


def run(arguments: argparse.Namespace) -> Status:
    """Rank the usual models on a data file."""
    folder = None
    if arguments.out is not None:
        names = ("candidates.csv", "candidates.png")
        folder = Folder(Path(arguments.out).expanduser(), names, arguments.overwrite)
        folder.check([arguments.data])
    found = search(start_from(arguments), arguments, arguments.p)
    blocks = found.blocks(None) if arguments.verbose else found.blocks()
    print(as_text(found.title(), [worded(b) if isinstance(b, str) else b for b in blocks]))
    if folder is not None:
        from matplotlib.figure import Figure

        folder.clear()
        folder.write("candidates.csv", found.table)
        figure = Figure((10, 6), layout="constrained")
        found.plot(ax=figure.subplots())
        with replacing(folder.path / "candidates.png") as scratch:
            figure.savefig(scratch, dpi=150)
        folder.announce()
    print("For an analysis file with the best model, run init with the same data options.")
    return Status.DONE
