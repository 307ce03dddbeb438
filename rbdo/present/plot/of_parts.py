"""Plots of the built-in parts: what their makers and reviewers are used to seeing."""

from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from rbdo.components import BoltedJoint, CompressionSpring, NotchedShaft
from rbdo.components.component import Component
from rbdo.errors import InputError
from rbdo.evaluation.model import Model
from rbdo.model.problem import Problem
from rbdo.model.variables import with_nominal_sizes
from rbdo.present.plot.style import axes, label, legend, problem_and_design
from rbdo.reliability.result_fields import design_at
from rbdo.reliability.results import Analysis

Part = TypeVar("Part", bound=Component)
_MOST_COILS_DRAWN = 200
_THIN: dict[str, Any] = {"color": "0.35", "linewidth": 0.6}


def _part(subject: Analysis | Problem, *kinds: type[Part]) -> tuple[Part, dict[str, float]]:
    """Return the part behind a result or a problem, with its means and quantities at that design."""
    part, design = problem_and_design(subject)
    if not isinstance(part, kinds):
        raise InputError(f"this plot is for a {' or a '.join(kind.__name__ for kind in kinds)}")
    model = Model(part)
    sizes = design_at(model, design)
    return part, model.inputs.means | dict(zip(model.inputs.designs, sizes)) | model.nominal(sizes).quantities


def spring_sketch(subject: Analysis | Problem, *, ax: Axes | None = None) -> Axes:
    """Draw a compression spring in section, free and to scale, with its sizes in mm.

    >>> import rbdo
    >>> spring_sketch(rbdo.components.CompressionSpring()).get_aspect()
    1.0
    """
    spring, at = _part(subject, CompressionSpring)
    sizes = {name: at[name] for name in spring.design_variables}
    drawing = with_nominal_sizes(spring.drawing_at(at), spring._singles, sizes) or {}
    wire, radius, length = at["wire_diameter"], at["coil_diameter"] / 2, at["free_length"]
    if not 0 < at["total_coils"] <= _MOST_COILS_DRAWN:
        raise InputError(f"a spring of {at['total_coils']:.4g} coils cannot be drawn: give a design that can be made")
    ax, outer = axes(ax), radius + wire / 2
    # The wire's centre climbs by its diameter in each closed coil, and ground ends lose what stands out.
    closed = 1.0 if drawing["end_type"].startswith("closed") else 0.0
    first = 0.0 if drawing["end_type"].endswith("ground") else wire / 2
    turns = np.append(np.arange(0, at["total_coils"], 0.5), at["total_coils"])
    along = np.interp(
        turns,
        [0, closed, at["total_coils"] - closed, at["total_coils"]],
        [first, first + closed * wire, length - first - closed * wire, length - first],
    )
    across = radius * np.cos(2 * np.pi * turns)
    within = Rectangle((0, -outer), length, 2 * outer, transform=ax.transData)
    for x, y in zip(np.lib.stride_tricks.sliding_window_view(along, 2), zip(across, across[1:])):
        strip = [*(x - wire / 2), *(x[::-1] + wire / 2)], [*y, *y[::-1]]
        behind = y[0] < y[1]
        ax.fill(*strip, fc="0.8" if behind else "0.93", ec="0.4", lw=0.5, zorder=2 - behind)[0].set_clip_path(within)
    for centre in zip(along, across):
        ax.add_patch(Circle(centre, wire / 2, fc="C0", ec="black", lw=0.5, zorder=3)).set_clip_path(within)
    gap = 0.09 * max(length, 4 * outer)
    ax.plot([-gap / 2, length + gap / 2], [0, 0], linestyle="-.", zorder=4, **_THIN)

    def size(name: str) -> str:
        if f"{name}_upper_deviation" in drawing:
            upper, lower = (drawing[f"{name}_{side}_deviation"] for side in ("upper", "lower"))
            return f"{drawing[name]:.4g} {upper:+.2g}/{lower:+.2g}"
        tolerance = drawing.get(f"{name}_tolerance")
        return f"{at[name]:.4g}" + (f" ± {tolerance:.2g}" if tolerance else "")

    lengths = {
        "solid_length": "solid",
        "length_2": f"at {at['load_2']:.4g} N",
        "length_1": f"at {at['load_1']:.4g} N",
        "free_length": "free",
    }
    for row, (name, words) in enumerate(lengths.items(), 1):
        level = -outer - 0.75 * gap * row
        _dimension(ax, (0, level), (at[name], level), f"{size(name)} {words}")
        ax.plot([at[name]] * 2, [level, -outer], [0, 0], [level, -outer], **_THIN)
    for name, half, edge, x in (("outer_diameter", outer, 0, -gap), ("coil_diameter", radius, length, length + gap)):
        _dimension(ax, (x, -half), (x, half), f"Ø {size(name)}")
        ax.plot([x, edge], [half] * 2, [x, edge], [-half] * 2, **_THIN)
    note = f"wire Ø {size('wire_diameter')}; {at['total_coils']:.1f} coils, {at['active_coils']:.1f} of them active"
    ax.text(length / 2, outer + gap / 4, note, ha="center", va="bottom", fontsize="small")
    ax.set(aspect=1, xlim=(-2 * gap, length + 2 * gap), ylim=(-outer - 3.3 * gap, outer + gap))
    ax.set_axis_off()
    treatments = [name for name in ("peened", "preset") if drawing[name]]
    return label(ax, ", ".join([f"Sizes in mm: {drawing['material']}", drawing["end_type"], *treatments]), "", "")


def _dimension(ax: Axes, start: tuple[float, float], end: tuple[float, float], text: str) -> None:
    ax.annotate("", start, end, arrowprops={"arrowstyle": "<|-|>", "shrinkA": 0, "shrinkB": 0, **_THIN})
    upright = start[0] == end[0]
    middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    place: dict[str, Any] = {"rotation": 90 * upright, "rotation_mode": "anchor", "ha": "center", "va": "bottom"}
    ax.annotate(text, middle, (-upright, not upright), textcoords="offset points", fontsize="small", **place)


def spring_load(subject: Analysis | Problem, *, ax: Axes | None = None) -> Axes:
    """Plot a compression spring's load against its length, with the band of its load tolerance.

    >>> import rbdo
    >>> spring_load(rbdo.components.CompressionSpring()).get_xlabel()
    'length (mm)'
    """
    spring, at = _part(subject, CompressionSpring)
    tolerance = spring.drawing_at(at)["load_tolerance"]
    lengths = [at[name] for name in ("free_length", "length_1", "length_2", "solid_length")]
    loads = np.array([0, at["load_1"], at["load_2"], at["solid_load"]])
    ax = axes(ax)
    band = ax.fill_between(lengths, loads * (1 - tolerance), loads * (1 + tolerance), alpha=0.2, linewidth=0)
    (line,) = ax.plot(lengths, loads, marker="o", markersize=4, clip_on=False)
    for name, length, load in list(zip(("free", "fitted", "worked", "solid"), lengths, loads))[not loads[1] :]:
        text = f"{name}: {load:.4g} N at {length:.4g} mm"
        ax.annotate(text, (length, load), (8, 4), textcoords="offset points", fontsize="small")
    ax.set(xlim=(None, lengths[0] + 0.4 * (lengths[0] - lengths[-1])), ylim=(0, None))
    legend(ax, [(line, f"rate {at['rate']:.4g} N/mm"), (band, f"load tolerance ± {100 * tolerance:.3g}%")])
    return label(ax, "Load against length", "length (mm)", "load (N)")


def goodman(subject: Analysis | Problem, *, ax: Axes | None = None) -> Axes:
    """Plot the working point of a compression spring or a notched shaft below its Goodman line, at the means.

    >>> import rbdo
    >>> goodman(rbdo.components.NotchedShaft()).get_ylabel()
    'alternating stress (MPa)'
    """
    part, at = _part(subject, CompressionSpring, NotchedShaft)
    if "fatigue" not in part.limit_states:
        raise InputError("a part in static service has no Goodman diagram")
    lines = _shaft_limits(part, at) if isinstance(part, NotchedShaft) else _spring_limits(part, at)
    ax = axes(ax)
    entries = [(ax.plot(*points, style)[0], name) for (name, points), style in zip(lines.items(), ("C0-", "C2--"))]
    mean, amplitude = at["mean_stress"], at["alternating_stress"]
    if (spectrum := part._read.get("spectrum")) is None:
        (point,), name = ax.plot(mean, amplitude, "C3o", clip_on=False), "working point"
    else:
        amplitude *= spectrum._harmful.amplitudes.max()
        (point,), name = ax.plot([mean] * 2, [0, amplitude], "C3o-", markevery=[1]), "the spectrum, up to"
    entries.append((point, f"{name}: {mean:.4g} ± {amplitude:.4g} MPa"))
    ax.set(xlim=(0, None), ylim=(0, None))
    legend(ax, entries)
    return label(ax, "Goodman diagram, at the means", "mean stress (MPa)", "alternating stress (MPa)")


def _spring_limits(spring: Component, at: dict[str, float]) -> dict[str, Any]:
    margin = spring.limit_states["fatigue"]
    # Without an amplitude, the margin is the amplitude that is allowed.
    at_rest, at_unit_mean = (
        margin.function(*map((at | {"mean_stress": mean, "alternating_stress": 0.0}).get, margin.names))
        for mean in (0.0, 1.0)
    )
    return {"unlimited life": ([0, at_rest / (at_rest - at_unit_mean)], [at_rest, 0])}


def _shaft_limits(shaft: Component, at: dict[str, float]) -> dict[str, Any]:
    strength = at["fatigue_strength"] * at["endurance_scatter"] * at["finish_scatter"] / at["notch_scatter"]
    unlimited = "unlimited life" if shaft._read["spectrum"] is None else "knee of the S-N curve"
    angles = np.linspace(0, np.pi / 2, 60)
    return {
        f"{at['cycles']:,.0f} cycles" if "cycles" in at else unlimited: ([0, at["tensile_strength"]], [strength, 0]),
        "yield": (at["yield_strength"] * np.cos(angles), at["yield_strength"] * np.sin(angles)),
    }


def joint_diagram(subject: Analysis | Problem, *, ax: Axes | None = None) -> Axes:
    """Plot force against extension for one bolt of a joint and the parts that it clamps, at the means, once settled.

    >>> import rbdo
    >>> joint_diagram(rbdo.components.BoltedJoint()).get_ylabel()
    'force (N)'
    """
    _, at = _part(subject, BoltedJoint)
    bolt, member, load = at["bolt_stiffness"], at["member_stiffness"], at["bolt_load"]
    settled = at["clamp_load"] + (1 - at["load_share"]) * load
    clamp = max(at["clamp_load"], 0.0)  # once the joint opens, the bolt carries the load alone
    peak, top = clamp + load, max(1.1 * (clamp + load), at["max_preload"])
    ax = axes(ax)
    entries: list[tuple[Any, str]] = [
        (ax.plot([0, top / bolt], [0, top], "C0")[0], f"bolt: {bolt:,.0f} N/mm"),
        (
            ax.plot(settled / bolt + np.array([0, settled / member]), [settled, 0], "C2")[0],
            f"parts: {member:,.0f} N/mm",
        ),
        (ax.plot(settled / bolt, settled, "ko", markersize=4)[0], f"preload after embedding: {settled:,.0f} N"),
        (ax.plot([peak / bolt] * 2, [clamp, peak], "C3", linewidth=2)[0], f"axial load: {load:,.0f} N"),
        (ax.plot([peak / bolt] * 2, [0, clamp], ":", color="0.35")[0], f"clamp load left: {clamp:,.0f} N"),
        (ax.axhspan(at["min_preload"], at["max_preload"], color="0.93", zorder=0), "preload as tightened"),
    ]
    ax.set(xlim=(0, None), ylim=(0, None))
    legend(ax, entries, outside=True)
    return label(ax, f"Joint diagram of one M{at['diameter']:g} bolt", "extension (mm)", "force (N)")
