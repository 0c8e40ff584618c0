"""Execute the notebooks again, and store their outputs without anything of this machine."""

import argparse
import base64
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
CELL_SECONDS = 1200
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}

# A text progress bar hides the cursor while it is drawn.
_BAR = re.compile(r"\x1b\[\?25l.*?\x1b\[\?25h", re.DOTALL)
_WIDGET = "application/vnd.jupyter.widget-view+json"
_CELL_FILE = re.compile(r"^.*ipykernel_\d+[/\\]\d+\.py:\d+: ", re.MULTILINE)
_MACHINE_PATH = re.compile(
    r"(?<![\w/.<])(?:/(?:home|Users|root|tmp|var|private|opt|usr|mnt)/|[A-Z]:\\Users\\)[^\s\"'<]*"
)


def execute(notebook: NotebookNode) -> None:
    """Run every cell with this Python, in an empty folder."""
    # With no folders to search, a kernel that the user has installed cannot stand in for this one.
    manager = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    client = NotebookClient(notebook, km=manager, timeout=CELL_SECONDS, record_timing=False)
    # Any other back end would leave the figures out of the notebook.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as sockets:
        if os.name == "posix":  # No need to open a TCP port, of which the kernel warns.
            manager.transport, manager.ip = "ipc", os.path.join(sockets, "kernel")
        client.execute(cwd=folder, env=environment, cleanup_kc=True)


def tidy(notebook: NotebookNode) -> None:
    """Remove timings, progress bars and the names of temporary files, and shrink figures."""
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code":
            cell.outputs = _tidied(cell.outputs)


def _tidied(outputs: list[NotebookNode]) -> list[NotebookNode]:
    kept: list[NotebookNode] = []
    streams: dict[str, NotebookNode] = {}
    for output in outputs:
        if output.output_type != "stream":
            if not _is_bar(output):
                kept.append(output)
                streams.clear()
        elif output.name in streams:
            streams[output.name].text += output.text
        else:
            kept.append(streams.setdefault(output.name, output))
    for output in kept:
        if output.output_type == "stream":
            output.text = _CELL_FILE.sub("", _BAR.sub("", output.text))
        elif "image/png" in output.get("data", {}):
            small = shrunk(base64.b64decode(output.data["image/png"]))
            output.data["image/png"] = base64.b64encode(small).decode()
    return [output for output in kept if output.output_type != "stream" or output.text.strip()]


def shrunk(png: bytes) -> bytes:
    """Return a figure with a palette of 256 colours, which takes about a third of the room."""
    small = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(small, "PNG", optimize=True)
    return small.getvalue()


def _is_bar(output: NotebookNode) -> bool:
    """Say whether a display is one of PyMC's progress bars, or the blank that one leaves."""
    data = output.get("data", {})
    text = data.get("text/plain", "none")
    return output.output_type == "display_data" and (
        _WIDGET in data or "━" in text or not text.strip()
    )


def machine_paths(notebook: NotebookNode) -> list[str]:
    """Return each path of a machine that the outputs hold, with the number of its cell."""
    here = re.compile("|".join(re.escape(f"{folder}{os.sep}") for folder in (ROOT, sys.prefix)))
    return [
        f"cell {number}: {found}"
        for number, cell in enumerate(notebook.cells, start=1)
        for text in _texts(cell)
        for found in _MACHINE_PATH.findall(text) or here.findall(text)
    ]


def _texts(cell: NotebookNode) -> Iterator[str]:
    for output in cell.get("outputs", []):
        yield output.get("text", "")
        yield from (text for kind, text in output.get("data", {}).items() if "text/" in kind)


def run(path: Path, write: bool) -> list[str]:
    """Execute one notebook, and return its faults. One with a fault is left as it was."""
    notebook = nbformat.read(path, as_version=4)
    try:
        execute(notebook)
    except CellExecutionError as error:
        return [str(error)]
    tidy(notebook)
    faults = [f"An output holds a path of this machine, in {x}" for x in machine_paths(notebook)]
    if write and not faults:
        nbformat.write(notebook, path)
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all of them")
    parser.add_argument("--check", action="store_true", help="execute them, but change no file")
    arguments = parser.parse_args()
    failed = False
    for path in arguments.notebooks or sorted((ROOT / "notebooks").glob("*.ipynb")):
        faults = run(path, write=not arguments.check)
        print(f"{path.name}: {'FAILED' if faults else 'ok'}", *faults, sep="\n", flush=True)
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
