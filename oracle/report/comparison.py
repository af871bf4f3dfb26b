"""What a placement gains and loses against another, and what is proven about it, in words."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from ..errors import listed
from ..model.result import Result
from ..model.sensing import sensing_matrix
from ..sheets.shopping import PROVING
from ..sheets.words import count, open_places
from .styles import BLIND, WORSE_BY, Style, change_of, style_of

if TYPE_CHECKING:
    from ..evaluation.auditing import Audit
    from ..evaluation.repair import Change

ALL = "all candidates"


class Stage(NamedTuple):
    name: str  # on the switch, such as "Before"
    meaning: str  # such as "all candidates"
    audit: "Audit"


def is_everything(audit: "Audit") -> bool:
    return len(audit.placement) == len(sensing_matrix(audit.grid, audit.placement.pmu).ids)


def blind_arcs(audit: "Audit") -> set[str]:
    """Arcs with an open state. Their beta says nothing: without any meter, every arc's is 0."""
    buses, branches = map(set, open_places(audit.unobservable))
    ids = audit.grid.arc_ids
    return {
        arc for place, arc in enumerate(ids) if ids[place & ~1] in branches or buses & set(arc.split("->"))
    }


def arc_styles(audit: "Audit") -> dict[str, Style]:
    blind = blind_arcs(audit)
    return {arc: BLIND if arc in blind else style_of(beta) for arc, beta in audit.beta.items()}


def arc_changes(after: "Audit", before: "Audit") -> dict[str, str]:
    """By arc, its `change_of`. One that is not observable counts as violated beyond measure."""
    then, now = (audit.beta | dict.fromkeys(blind_arcs(audit), math.inf) for audit in (before, after))
    return {arc: change_of(then[arc], beta) for arc, beta in now.items()}


def changed_arcs(after: "Audit", before: "Audit") -> dict[str, list[str]]:
    arcs: dict[str, list[str]] = {"gained": [], "lost": [], "worse": [], "": []}
    for arc, change in arc_changes(after, before).items():
        arcs[change].append(arc)
    return arcs


def gains(after: "Audit", before: "Audit") -> list[str]:
    found = []
    if after.observable and not before.observable:
        found.append("The grid becomes observable.")
    if gained := changed_arcs(after, before)["gained"]:
        found.append(f"{count(len(gained), 'arc')} will become robust.")
    if len(after.critical) < len(before.critical) and not after.unobservable:
        found.append(f"Critical measurements fall from {len(before.critical):,} to {len(after.critical):,}.")
    return found


def losses(after: "Audit", before: "Audit") -> list[str]:
    arcs, found = changed_arcs(after, before), []
    if before.observable and not after.observable:
        found.append("The grid is no longer observable.")
    if lost := arcs["lost"]:
        found.append(f"{count(len(lost), 'robust arc')} will be violated: {listed(lost, 3)}.")
    if worse := arcs["worse"]:
        unbounded = sum(math.isinf(after.beta[arc]) for arc in worse)
        share = "" if unbounded == len(worse) else f" {unbounded:,}"
        how = f",{share} to β = ∞" if unbounded else f", by over {WORSE_BY - 1:.0%} in β"
        found.append(f"{count(len(worse), 'violated arc')} will get worse{how}.")
    if after.critical and before.unobservable:
        found.append(f"Errors will go unnoticed in {count(len(after.critical), 'critical measurement')}.")
    elif len(after.critical) > len(before.critical):
        found.append(
            f"Critical measurements, whose errors go unnoticed, rise from {len(before.critical):,} to "
            f"{len(after.critical):,}."
        )
    return found


def unobservable_words(audit: "Audit", most: int = 6) -> str:
    """Why the audit is not observable."""
    if not audit.unobservable:
        return (
            f"The measurements fix every state, but too weakly: the smallest singular value is only "
            f"{audit.sigma_min:.3g}."
        )
    buses, branches = open_places(audit.unobservable)
    parts = [f"the voltage magnitude at bus{'es' * (len(buses) > 1)} {listed(buses, most)}"] if buses else []
    if branches:
        parts.append(f"the full flow on branch{'es' * (len(branches) > 1)} {listed(branches, most)}")
    return f"The measurements do not determine {', nor '.join(parts)}."


def proof_words(result: Result, robust: int) -> str:
    """What `result` proves. The audit counts `robust` arcs, which the whole-grid certificate may not."""
    text = f"Method {result.method}, {result.rules} rules: "
    if result.placement is None:
        return f"{text}no placement ({result.status}). {result.reason}"
    measure = "the worst β" if result.objective == "worst" else "the weight of the robust arcs"
    if result.objective != "worst" and (result.score, result.bound) == (result.robust, result.robust_bound):
        measure = "the number of robust arcs"
    if result.robust != robust:
        text += f"it counts {result.robust} arcs as robust, and "
    text += f"{measure}, {result.score:.10g}, is "
    if result.status == "optimal":
        return f"{text}proven optimal."
    if result.method not in PROVING:
        return f"{text}not proven optimal."
    return f"{text}not proven optimal; the bound is {result.bound:.10g}."


def best_changes(changes: "Mapping[str, Change | None]") -> dict[str, "Change"]:
    """Those that were found: first the ones that lose no arc, then those that need the fewest new meters."""
    found = [(arc, change) for arc, change in changes.items() if change and change.add + change.remove]
    return dict(sorted(found, key=lambda each: (len(each[1].loses), len(each[1].add), len(each[1].remove))))


def change_words(change: "Change | None", room: float = math.inf) -> str:
    """The ids, or only how many where they take more than `room` letters."""
    if change is None:
        return "none found"
    parts = {"add": change.add, "remove": change.remove, "loses": change.loses}
    text = "; ".join(f"{verb} {' '.join(ids)}" for verb, ids in parts.items() if ids) or "none needed"
    return (
        text if len(text) <= room else "; ".join(f"{verb} {len(ids)}" for verb, ids in parts.items() if ids)
    )
