"""Run the vignettes and write them as HTML pages: `python vignettes/render.py [NUMBER ...] [--figures]`."""

import argparse
import base64
import io
import os
import re
import tempfile
from pathlib import Path

import jupytext
from nbconvert import HTMLExporter
from nbconvert.preprocessors import ExecutePreprocessor
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook
from PIL import Image
from traitlets.config import Config

HERE = Path(__file__).resolve().parent
THUMBNAIL = (640, 420)
STYLE = """<style>
main { max-width: 62rem; margin: auto; }
.jp-RenderedMarkdown { font-size: 16px; line-height: 1.55; }
.jp-RenderedMarkdown table { margin-left: 0; font-size: 15px; table-layout: auto; }
.jp-RenderedMarkdown td, .jp-RenderedMarkdown th { text-align: left; max-width: none; }
.jp-RenderedText pre { word-break: normal; }
.jp-RenderedText[data-mime-type="application/vnd.jupyter.stderr"] { background: #fff6dd; }
</style>"""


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
    heading = script.stem
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            heading = [heading, *re.findall(r"^#+ (.*)", cell.source, re.MULTILINE)][-1]
        cell.metadata["alt"] = f"Figure for the section: {heading}"
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                # A warning comes between the kernel's temporary file name and a line of source.
                output.text = re.sub(r"^.*?:\d+: (\w*Warning: .*\n)(  .*\n)?", r"\1", output.text, flags=re.MULTILINE)
    return notebook


def to_html(notebook: NotebookNode) -> str:
    """One page that needs no network, with the notebook's first heading as its title."""
    exporter = HTMLExporter(
        exclude_input_prompt=True, exclude_output_prompt=True, embed_images=True, mathjax_url="", require_js_url=""
    )
    title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
    page, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": title, "path": str(HERE)}})
    return page.replace("</head>", f"{STYLE}</head>", 1)


def save_thumbnail(notebook: NotebookNode, path: Path) -> None:
    """Shrink the figure of the cell tagged `gallery`."""
    (cell,) = (cell for cell in notebook.cells if "gallery" in cell.metadata.get("tags", []))
    png = next(output.data["image/png"] for output in cell.outputs if "image/png" in output.get("data", {}))
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    image.thumbnail(THUMBNAIL, Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def main() -> None:
    """Render the vignettes that the command line names, or all of them, and the gallery."""
    scripts = {int(path.name[:2]): path for path in sorted(HERE.glob("[0-9][0-9]_*.py"))}
    parser = argparse.ArgumentParser(description="Run the vignettes and write them as HTML pages.")
    parser.add_argument("numbers", nargs="*", type=int, help="the vignettes to render; by default all")
    parser.add_argument("--figures", action="store_true", help="also refresh the gallery's figures")
    parser.add_argument("--output", type=Path, default=HERE.parent / "build" / "vignettes", help="where the pages go")
    options = parser.parse_args()
    if unknown := sorted(set(options.numbers) - set(scripts)):
        parser.error(f"there is no vignette {unknown[0]}; choose from {min(scripts)} to {max(scripts)}")

    options.output.mkdir(parents=True, exist_ok=True)
    for script in (scripts[number] for number in options.numbers or scripts):
        notebook = execute(script)
        page = options.output / f"{script.stem}.html"
        page.write_text(to_html(notebook), encoding="utf-8")
        if options.figures:
            save_thumbnail(notebook, HERE / "figures" / f"{script.stem}.png")
        print(page)

    gallery = re.sub(r"\((\d\d_\w+)\.py\)", r"(\1.html)", (HERE / "README.md").read_text(encoding="utf-8"))
    index = options.output / "index.html"
    index.write_text(to_html(new_notebook(cells=[new_markdown_cell(gallery)])), encoding="utf-8")
    print(index)


if __name__ == "__main__":
    main()
