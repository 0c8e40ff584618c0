"""Assert notes by their codes, which outlast their words."""

from contextlib import contextmanager

import pytest

import degradation_bayes as db


def codes(notes):
    return [note.code for note in notes]


@contextmanager
def warns(*expected):
    """Expect a warning with each code, and none with another. The notes are listed afterwards."""
    notes = []
    with pytest.warns(db.DegradationWarning) as caught:
        yield notes
    notes += [x.message.args[0] for x in caught if isinstance(x.message, db.DegradationWarning)]
    assert set(codes(notes)) == set(expected), notes
