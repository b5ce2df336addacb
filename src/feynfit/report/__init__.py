"""One HTML page about a result, which needs no network and runs no script."""

import math
from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader, StrictUndefined

from feynfit.core import plots, verdict
from feynfit.core.exports.text import rounded, shown_name
from feynfit.core.files import FilePath, write_atomically
from feynfit.core.result import Result, Status, Steps
from feynfit.report import mathml
from feynfit.report.svg import to_svg

__all__ = ["write_report"]

_BADGES = {
    Status.EXACT: "Exact",
    Status.NOISE_FLOOR: "At the noise floor",
    Status.APPROXIMATE: "Approximate",
}
# Past this many points in all, the page draws them as pictures and not one by one.
_MOST_VECTOR_POINTS = 6000


def write_report(result: Result, path: FilePath) -> None:
    """Write the page atomically."""
    pages = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        math=mathml.formula,
        name=mathml.name,
        number=_number,
        plain=shown_name,
        with_error=lambda constant: mathml.scientific(verdict.with_error(constant)),
    )
    crowded = len(result._sample.target) * (len(result.names) + 2) > _MOST_VECTOR_POINTS
    no_law = verdict.found_no_law(result)
    page = pages.get_template("page.html").render(
        result=result,
        badge="No law found" if no_law else _BADGES[result.status],
        tone=Status.APPROXIMATE if no_law else result.status,
        noise=mathml.scientific(verdict.noise_level(result.noise)),
        outliers=verdict.outlier_rows(result),
        shown_rows=len(result._sample.target),
        columns=zip(result.names, result.ranges, strict=True),
        fit=[to_svg(panel, crowded) for panel in plots.fit_panels(result)],
        front=to_svg(plots.front_panel(result), raster=False),
        residuals=[to_svg(panel, crowded) for panel in plots.residual_panels(result)],
        steps=_tree(result.steps),
    )
    write_atomically(path, page)


@dataclass
class _Step:
    text: str
    children: list["_Step"] = field(default_factory=list)


def _tree(steps: Steps) -> list[_Step]:
    levels: list[list[_Step]] = [[]]
    for line in steps:
        del levels[(len(line) - len(line.lstrip(" "))) // 2 + 1 :]
        step = _Step(line.strip())
        levels[-1].append(step)
        levels.append(step.children)
    return levels[0]


def _number(value: float, digits: int = 3) -> str:
    return mathml.scientific(rounded(value, digits)) if math.isfinite(value) else "not finite"
