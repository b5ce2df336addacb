"""A panel as an inline SVG element."""

import io
import threading
import warnings
from xml.etree import ElementTree

import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from feynfit.core.plots import PANEL_INCHES, Panel

_INK = "#3d4752"
_STYLE = {
    # Text stays text, so that the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "feynfit",
    "font.sans-serif": ["DejaVu Sans"],
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
    "axes.edgecolor": _INK,
}
# Matplotlib's settings are shared by all threads.
_DRAWING = threading.Lock()


def to_svg(panel: Panel, raster: bool) -> Markup:
    """`raster` turns the data into a picture, which keeps a page with many points small."""
    file = io.BytesIO()
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=PANEL_INCHES, layout="constrained")
        axes = figure.add_subplot()
        panel.draw(axes)
        for line in axes.lines:
            line.set_rasterized(raster and line.get_marker() == "o")
        figure.savefig(file, format="svg", dpi=160)
    return _inline(ElementTree.fromstring(file.getvalue()), panel.title)


def _inline(root: ElementTree.Element, title: str) -> Markup:
    """Drop what only a file of its own needs: namespaces, metadata, a size and labels."""
    root.remove(root.findall("{*}metadata")[0])
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.items()}
        if element.tag == "g":
            element.attrib.pop("id", None)
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": title}
    return Markup(ElementTree.tostring(root, encoding="unicode"))
