"""The runs of an evaluation, summed up and stored."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from itertools import cycle
from statistics import fmean, pstdev
from typing import Any

from gridplace.oracle import FileError
from gridplace.oracle.toolkit import PathLike, chart, make_folder, read_document, write_document, write_table

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Run:
    """One agent on one grid with one seed, scored by beta. `optimum` is the bound unless `proven`."""

    grid: str
    agent: str
    seed: int
    feasible: bool
    robust: int  # 0 without a feasible placement
    arcs: int
    optimum: int
    proven: bool
    measurements: int
    evaluations: int | None  # placements that the evaluator scored; None for the oracle
    seconds: float

    @property
    def share(self) -> float:
        return self.robust / self.optimum if self.optimum else float(self.feasible)


def _grouped(runs: Iterable[Run], key: Callable[[Run], Any]) -> list[list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return list(groups.values())


@dataclass
class Leaderboard:
    runs: list[Run] = field(default_factory=list)
    interrupted: bool = False

    def rows(self) -> list[dict[str, Any]]:
        """Per grid and agent, the means over seeds. `gap` is the share of the optimum that is missed."""
        return [
            {
                "grid": runs[0].grid,
                "agent": runs[0].agent,
                "metric": "beta",
                "robust": fmean(run.robust for run in runs),
                "robust_sd": pstdev(run.robust for run in runs),
                "optimum": runs[0].optimum,
                "proven": runs[0].proven,
                "gap": 1 - fmean(run.share for run in runs),
                "measurements": fmean(run.measurements for run in runs),
                "evaluations": None
                if runs[0].evaluations is None
                else fmean(run.evaluations or 0 for run in runs),
                "seconds": fmean(run.seconds for run in runs),
                "infeasible": sum(not run.feasible for run in runs),
            }
            for runs in _grouped(self.runs, lambda run: (run.grid, run.agent))
        ]

    def summary(self) -> list[dict[str, Any]]:
        """Per agent, the mean share of the optimum over grids, and how that mean spreads over seeds."""
        summary = []
        for runs in _grouped(self.runs, lambda run: run.agent):
            by_seed, by_grid = (
                [fmean(run.share for run in group) for group in _grouped(runs, key)]
                for key in (lambda run: run.seed, lambda run: run.grid)
            )
            figures = {"share": fmean(by_grid), "share_sd": pstdev(by_seed), "lowest_share": min(by_grid)}
            summary.append({"agent": runs[0].agent, **figures, "seconds": fmean(run.seconds for run in runs)})
        return sorted(summary, key=lambda entry: -entry["share"])

    def as_dict(self) -> dict[str, Any]:
        return {"metric": "beta", "summary": self.summary(), "rows": self.rows(), **asdict(self)}

    def save(self, folder: PathLike) -> None:
        """Write leaderboard.json, .csv and .png into `folder`."""
        for suffix in ("json", "csv", "png"):
            write_leaderboard(self, make_folder(folder) / f"leaderboard.{suffix}")

    @classmethod
    def load(cls, path: PathLike) -> "Leaderboard":
        """Read a leaderboard.json."""
        document = read_document(path, "leaderboard", FORMAT_VERSION)
        try:
            return cls([Run(**run) for run in document["runs"]], document["interrupted"])
        except (KeyError, TypeError) as error:
            raise FileError(f"{path} is damaged: evaluate again") from error


def write_leaderboard(board: Leaderboard, path: PathLike) -> None:
    """Write one of the three files, by the suffix."""
    if str(path).endswith(".json"):
        write_document(path, "leaderboard", FORMAT_VERSION, board.as_dict())
    elif str(path).endswith(".csv"):
        rows = board.rows()
        write_table(path, list(rows[0]) if rows else [], [list(row.values()) for row in rows])
    else:
        _draw(board, path)


def _draw(board: Leaderboard, path: PathLike) -> None:
    rows = board.rows()
    with chart(path) as axes:
        for entry, marker in zip(board.summary(), cycle("osD^vPX*"), strict=False):
            own = [row for row in rows if row["agent"] == entry["agent"]]
            seconds, shares = [row["seconds"] for row in own], [100 - 100 * row["gap"] for row in own]
            axes.plot(seconds, shares, marker, alpha=0.8, label=f"{entry['agent']}: {entry['share']:.1%}")
        axes.set(
            xscale="log",
            xlabel="seconds (one mark per grid)",
            ylabel="robust arcs (beta), % of the optimum",
        )
        axes.xaxis.set_major_formatter("{x:g}")  # plain numbers, as names must not be read as mathematics
        axes.xaxis.set_minor_formatter(lambda *_: "")
        if rows:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), title="mean")
