"""Run the notebooks, and rewrite them with their new outputs.

A notebook fails, and is left as it was, if a cell raises an error, writes to stderr, shows a
progress bar or prints a path of this machine.
"""

import argparse
import base64
import io
import json
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from PIL import Image

FOLDER = Path(__file__).resolve().parent
PLACES = {FOLDER.parent, Path(sys.prefix), Path(sys.base_prefix), Path.home()}
PLACES.add(Path(tempfile.gettempdir()))
MACHINE_PATH = re.compile(
    "|".join(rf"(?<![\w.<]){re.escape(str(place))}\b" for place in PLACES if place.name)
)
PROGRESS_BAR = re.compile("[━█\r]|application/vnd.jupyter.widget")
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def execute(notebook, folder):
    # With no folders to search, the only kernel is the one of the running interpreter.
    kernels = KernelSpecManager(kernel_dirs=[])
    client = NotebookClient(
        notebook,
        km=AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels),
        timeout=900,
        record_timing=False,
        coalesce_streams=True,
        extra_arguments=["--InlineBackend.rc=figure.dpi=80", "--log-level=ERROR"],
        resources={"metadata": {"path": folder}},
    )
    # Another backend for Matplotlib would leave the pictures out.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client.execute(cleanup_kc=True, env=environment | {"LIFETEST_PROGRESS": "0"})
    notebook.metadata = nbformat.from_dict(METADATA)


def shrink_pictures(notebook):
    """Give each picture a palette, which more than halves its size."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if png := output.get("data", {}).get("image/png"):
                picture, small = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
                picture = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
                picture.save(small, "png", optimize=True)
                output.data["image/png"] = base64.b64encode(small.getvalue()).decode()


def faults(notebook):
    """Yield a sentence for each output that a reader should not have to see."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            parts = [
                f"{kind} {x}" for kind, x in output.get("data", {}).items() if "png" not in kind
            ]
            text = "\n".join([output.get("text", ""), *parts])
            where, start = f"cell [{cell.execution_count}]", json.dumps(text.strip()[:400])
            if output.get("name") == "stderr":
                yield f"{where} writes to stderr: {start}"
            elif PROGRESS_BAR.search(text):
                yield f"{where} shows a progress bar or a widget"
            elif path := MACHINE_PATH.search(text):
                yield f"{where} shows a path under {path[0]}: {start}"


def rebuild(path, write):
    """Run one notebook, and return what is wrong with it."""
    notebook = nbformat.read(path, as_version=4)
    try:
        execute(notebook, path.parent)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return [str(error)]
    found = list(faults(notebook))
    if write and not found:
        shrink_pictures(notebook)
        nbformat.write(notebook, path)
    return found


def is_source(path):
    return ".ipynb_checkpoints" not in path.parts


def main():
    known = {path.stem: path for path in sorted(FOLDER.glob("**/*.ipynb")) if is_source(path)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, every notebook")
    parser.add_argument("--check", action="store_true", help="run them, but write nothing")
    arguments = parser.parse_args()
    names = [Path(name).stem for name in arguments.names] or list(known)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no notebook {unknown[0]!r}; choose from {', '.join(known)}")
    failed = False
    for name in names:
        found = rebuild(known[name], write=not arguments.check)
        print(f"{name}: {'FAILED' if found else 'ok'}", *found, sep="\n  ", flush=True)
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
