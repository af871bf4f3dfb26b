"""Line charts as PNG or SVG files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import FileError
from ..files.access import PathLike, atomic_path, check_writable
from ..model.problem import Problem
from ..model.result import Result
from .page import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_chart(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg"):
        raise FileError(f"cannot write a plot as {path}: end the name in .png or .svg")
    check_writable(path)


@contextmanager
def chart(path: PathLike) -> Iterator["Axes"]:
    """Axes in a colour-blind-safe style that are saved at `path` when the block ends."""
    import matplotlib.style
    from matplotlib.figure import Figure

    check_chart(path)
    with matplotlib.style.context(["default", "tableau-colorblind10", {"text.parse_math": False}]):
        figure = Figure(figsize=(7.5, 4.5), layout="constrained")
        axes = figure.subplots()
        axes.grid(alpha=0.3)
        yield axes
        with atomic_path(path) as scratch:
            is_png = scratch.suffix.lower() == ".png"
            figure.savefig(scratch, dpi=130, metadata={"Software": "gridplace"} if is_png else None)


def write_curve(path: PathLike, curve: dict[float, Result], problem: Problem) -> None:
    met = {budget: result for budget, result in curve.items() if result.placement is not None}
    with chart(path) as axes:
        axes.plot(list(met), [result.bound for result in met.values()], "v--", label="proven bound")
        axes.step(list(met), [result.score for result in met.values()], "o-", where="post", label="found")
        what = "weight of robust arcs" if problem.weights else "robust arcs"
        axes.set(xlabel="budget", ylabel=f"{what} (beta)", title=printable(problem.grid.name))
        axes.legend()
