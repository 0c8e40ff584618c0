"""The `datasets` command."""

import argparse
import sys
import textwrap

from degradation_bayes._cli.console import Status
from degradation_bayes._cli.output import as_csv
from degradation_bayes._data.datasets import list_datasets, load_dataset
from degradation_bayes._text import WIDTH


def run(arguments: argparse.Namespace) -> Status:
    """List the data sets, or print one."""
    if arguments.name is not None:
        data = load_dataset(arguments.name)
        print(f"source: {data.attrs['credit']}", file=sys.stderr)
        print(as_csv(data), end="")
        return Status.DONE
    for name, entry in list_datasets().iterrows():
        print(f"{name}  ({entry['kind']}, {entry['source']})")
        text = f"{entry['description']}. {entry['credit']}."
        print(textwrap.indent(textwrap.fill(text, WIDTH - 4), "    "))
    return Status.DONE
