"""Run the worked examples, and write our figures beside their references.

The exit status is 1 if a figure misses its reference for no known reason.
"""

import argparse
import sys
import warnings
from pathlib import Path

from reproduction import destructive, initiation, known, planning, pseudo_times, repeated, wear
from reproduction.page import Section, page

import degradation_bayes as db

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reproduced-results.md"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=PAGE, help="the page to write")
    out = parser.parse_args().out
    warnings.simplefilter("error", db.ConvergenceWarning)
    sections = []
    for topic in (destructive, repeated, wear, known, pseudo_times, initiation, planning):
        print(topic.TITLE, flush=True)
        tables = [table for analysis in topic.ANALYSES for table in analysis()]
        sections.append(Section(topic.TITLE, topic.TEXT, tables))
    out.write_text(page(sections), encoding="utf-8")
    unexplained = [
        f"Not matched, for no known reason: {table.title}, {figure.name} ({source})"
        for section in sections
        for table in section.tables
        for figure, source, reason in table.unmatched()
        if reason is None
    ]
    print(*unexplained, f"Wrote {out.name}", sep="\n")
    return int(bool(unexplained))


if __name__ == "__main__":
    sys.exit(main())
