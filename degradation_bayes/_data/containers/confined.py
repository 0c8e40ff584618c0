"""Run a file's parser in a child process, with a cap on its memory and its time.

A workbook of 5 kB can ask for terabytes, and the library that reads it then aborts the process,
with the user's notebook in it. No inspection beforehand could foresee every such request.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from degradation_bayes._data.limits import MAX_CELLS
from degradation_bayes._errors import DegradationError

MEMORY, MEMORY_A_BYTE = 900_000_000, 30
SECONDS, SECONDS_A_BYTE = 10, 2e-6
_LONGEST_WAIT = 1_200
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"import {__name__} as confined; confined.serve()"
)
# Thread pools and Arrow's allocator reserve address space that would count against the cap.
_LEAN = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
_in_child = False


def run[T](function: Callable[..., T], *arguments: Any) -> T:
    """Return `function(*arguments)`, or raise its `DegradationError`."""
    # In a frozen or embedded Python, the executable is some other program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return function(*arguments)
    request = pickle.dumps(list(map(str, sys.path))) + pickle.dumps((function, arguments))
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-W", "ignore", "-c", _START],
            input=request,
            capture_output=True,
            env=os.environ | _LEAN,
            timeout=_LONGEST_WAIT,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except subprocess.TimeoutExpired:
        raise beyond_the_cap() from None
    except OSError:  # This Python may start no process.
        return function(*arguments)
    if child.returncode == 1:
        last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise DegradationError(
            f"The program that opens such files failed ({last}). Install degradation-bayes "
            "again, or save the table as CSV."
        )
    if child.returncode:
        raise beyond_the_cap()
    answer = pickle.loads(child.stdout.partition(_START.encode())[2])
    if isinstance(answer, DegradationError):
        raise answer
    return answer


def serve() -> None:
    """Answer one request, as the child."""
    global _in_child
    _in_child = True
    function, arguments = pickle.load(sys.stdin.buffer)
    allow(0)
    try:
        answer = pickle.dumps(function(*arguments))
    except DegradationError as error:
        answer = pickle.dumps(error)
    except MemoryError:
        os._exit(2)
    sys.stdout.flush()  # Whatever a library or a start-up script printed comes before the mark.
    sys.stdout.buffer.writelines([_START.encode(), answer])
    sys.stdout.buffer.flush()
    os._exit(0)


def allow(unpacked: int) -> None:
    """Set the child's caps for content of this many bytes, on systems that have such caps."""
    if not _in_child or sys.platform == "win32":
        return
    import resource

    used = 0
    with suppress(OSError):
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    for kind, cap in (
        (resource.RLIMIT_AS, used + MEMORY + MEMORY_A_BYTE * unpacked),
        (resource.RLIMIT_CPU, int(os.times().user + SECONDS + SECONDS_A_BYTE * unpacked)),
        (resource.RLIMIT_CORE, 0),
    ):
        hard = resource.getrlimit(kind)[1]
        with suppress(ValueError, OSError):  # macOS refuses a cap on memory.
            resource.setrlimit(kind, (cap if hard < 0 else min(cap, hard), hard))


def beyond_the_cap() -> DegradationError:
    """Return the error for a file that cannot be opened within the limits."""
    return DegradationError(
        "The file is too large when unpacked, or is damaged: opening it passed the limit on memory "
        f"or time. A sheet may span {MAX_CELLS:,} cells, so look for a stray cell far from the "
        "table (Ctrl+End), or copy the table to a new file or save it as CSV."
    )
