"""A simulation as one HTML page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..files.access import PathLike
from ..report.page import figure, paragraph, printable, table, write_page
from .summary import DISTANCES, describe, tables

MARKERS = "osD^vP*X"


def write_report(path: PathLike, simulation: Mapping[str, Any]) -> None:
    shown = [table(one.header, one.rows, title=one.title, note=one.note) for one in tables(simulation)]
    notes = [paragraph(note) for note in simulation.get("notes", ())]
    drawn = figure(plot(simulation), title="Containment, detection and error")
    sections = [paragraph(describe(simulation)), *notes, shown[0], drawn, *shown[1:]]
    write_page(path, f"{simulation['grid']} under attack", sections)


def plot(simulation: Mapping[str, Any]) -> Figure:
    """One row of panels per estimator, one colour per placement."""
    names = [one["name"] for one in simulation["placements"]]
    kinds, estimators = simulation["settings"]["attacks"], simulation["settings"]["estimators"]
    drawing = Figure(figsize=(11, 0.7 + 2.4 * len(estimators)), layout="constrained")
    panels = drawing.subplots(len(estimators), 3, sharey="col", squeeze=False)
    for result in simulation["results"]:
        contained, detected, errors = panels[estimators.index(result["estimator"])]
        number, width = names.index(result["placement"]), 0.8 / len(names)
        places = np.arange(len(kinds)) + (number + 0.5) * width - 0.4
        for axes, key in ((contained, "contained"), (detected, "detected")):
            shares = np.array([result["attacks"][kind][key] for kind in kinds], dtype=float)
            axes.bar(places, 100 * shares, width, color=f"C{number}")
            axes.set_xticks(range(len(kinds)), kinds)
            axes.set(ylim=(0, 100), ylabel=f"{key}, %")
        by_distance = np.array(result["overall"]["error_by_distance"], dtype=float)
        errors.plot(1000 * by_distance, color=f"C{number}", marker=MARKERS[number % len(MARKERS)])
        errors.set_xticks(range(len(DISTANCES)), DISTANCES)
        errors.set(ylabel="voltage error, 0.001 pu", xlabel="branches from the attack")
        contained.set_title(f"{result['estimator']}, {result['trials']} trials", loc="left", weight="bold")
    panels[0, 2].set_ylim(bottom=0)
    labels = [printable(name).replace("$", r"\$") for name in names]
    drawing.legend(
        panels[0, 2].lines, labels, loc="outside upper center", ncols=min(len(names), 5), frameon=False
    )
    for axes in panels.ravel():
        axes.spines[["top", "right"]].set_visible(False)
    return drawing
