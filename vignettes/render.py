"""Run the vignettes and write each as Markdown, with its output: `python vignettes/render.py [NUMBER ...]`."""

import argparse
import base64
import io
import os
import re
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path

import jupytext
import numpy as np
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor
from nbformat import NotebookNode
from PIL import Image
from traitlets.config import Config

HERE = Path(__file__).resolve().parent
WIDEST = 1000  # pixels
COLOURS = 256
TEMPLATE = """{% extends "markdown/index.md.j2" %}
{% block input %}
```python
{{ cell.source }}
```
{% endblock %}
{% block stream %}
```text
{{ output.text.rstrip() }}
```
{% endblock %}
{% block data_text scoped %}
```text
{{ output.data["text/plain"].rstrip() }}
```
{% endblock %}
{% block data_png %}
![{{ output.metadata.alt }}]({{ output.metadata.path }})
{% endblock %}
"""


def execute(script: Path) -> NotebookNode:
    """The script as a notebook with its outputs, run in an empty folder."""
    notebook = jupytext.read(script)
    with tempfile.TemporaryDirectory() as folder:
        # Talk to the kernel through files in that folder, not open ports, where the system can.
        kernel = {} if os.name == "nt" else {"transport": "ipc", "ip": f"{folder}/kernel"}
        runner = ExecutePreprocessor(
            kernel_name="python3", timeout=600, coalesce_streams=True, config=Config(KernelManager=Config(kernel))
        )
        runner.preprocess(notebook, {"metadata": {"path": folder}})
    return notebook


def tidy_messages(notebook: NotebookNode) -> None:
    """Keep the warnings, but not what is true only of this run: file names, progress and notes of compiling."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                found = re.findall(r"^.*?:\d+: (\w*Warning: .*)", output.text, flags=re.MULTILINE)
                output.text = "\n".join(textwrap.fill(warning, 110, subsequent_indent="  ") for warning in found)
                if not found:
                    cell.outputs.remove(output)


def name_figures(notebook: NotebookNode, stem: str) -> Iterator[tuple[str, bytes]]:
    """Give each figure a path and a description. The first of the cell tagged `gallery` has no number."""
    heading, count = stem, 0
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            heading = [heading, *re.findall(r"^#+ (.*)", cell.source, re.MULTILINE)][-1]
        figures = [output for output in cell.get("outputs", []) if "image/png" in output.get("data", {})]
        for output in figures:
            count += 1
            in_gallery = output is figures[0] and "gallery" in cell.metadata.get("tags", [])
            output.metadata.path = f"figures/{stem}.png" if in_gallery else f"figures/{stem}-{count}.png"
            output.metadata.alt = f"Figure for the section: {heading}"
            yield output.metadata.path, base64.b64decode(output.data["image/png"])


def save_small(png: bytes, path: Path) -> None:
    """A palette takes a figure to about a third of its size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((WIDEST, image.height), Image.Resampling.LANCZOS)
    small = image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    # That method keeps thin lines but tints pale areas, so give each entry the median colour of its own pixels.
    pixels, entries = np.asarray(image), np.asarray(small)
    palette = np.zeros((COLOURS, 3), np.uint8)
    for entry in np.unique(entries):
        palette[entry] = np.median(pixels[entries == entry], axis=0)
    small.putpalette(palette.tobytes())
    small.save(path, optimize=True)


def render(script: Path, folder: Path) -> Path:
    """Write a vignette's page and figures into `folder`, in place of any that it had."""
    notebook = execute(script)
    tidy_messages(notebook)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for old in (folder / "figures").glob(f"{script.stem}*.png"):
        old.unlink()
    for name, png in name_figures(notebook, script.stem):
        save_small(png, folder / name)

    settings = {
        "NbConvertBase": {"display_data_priority": ["image/png", "text/plain"]},
        "ExtractOutputPreprocessor": {"enabled": False},
    }
    text, _ = MarkdownExporter(raw_template=TEMPLATE, config=Config(settings)).from_notebook_node(notebook)
    text = re.sub(r" +$", "", text, flags=re.MULTILINE)
    text = re.sub(r"\n{3,}(?=```|!\[)|(?<=```)\n{3,}|(?<=\.png\))\n{3,}", "\n\n", text).strip()
    footer = f"This page is made from [{script.name}]({script.name}), which you can run and change."
    page = folder / f"{script.stem}.md"
    page.write_text(f"{text}\n\n{footer}\n", encoding="utf-8", newline="\n")
    return page


def main() -> None:
    """Render the vignettes that the command line names, or all of them."""
    scripts = {int(path.name[:2]): path for path in sorted(HERE.glob("[0-9][0-9]_*.py"))}
    parser = argparse.ArgumentParser(description="Run the vignettes and write them as Markdown pages with figures.")
    parser.add_argument("numbers", nargs="*", type=int, help="the vignettes to render; by default all")
    parser.add_argument("--output", type=Path, default=HERE, help="where the pages go; by default beside the scripts")
    options = parser.parse_args()
    if unknown := sorted(set(options.numbers) - set(scripts)):
        parser.error(f"there is no vignette {unknown[0]}; choose from {min(scripts)} to {max(scripts)}")
    for number in options.numbers or scripts:
        print(render(scripts[number], options.output), flush=True)


if __name__ == "__main__":
    main()
