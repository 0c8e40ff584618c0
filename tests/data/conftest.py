import warnings

import pytest

import degradation_bayes as db


@pytest.fixture
def read(tmp_path):
    """Return a function from a file's content to its frame and the text of the warnings."""

    def read(content, **options):
        path = tmp_path / "lab data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = db.read_data(path, **options)
        assert all(item.category is db.DegradationWarning for item in caught)
        return frame, " ".join(str(item.message) for item in caught)

    return read
