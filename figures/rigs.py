"""Draws the rig of each study in the notebooks, and the flow of data through luikax."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Rectangle
from sketches import AXIS, HERE, INK, SHADE, SOLID, arrow, label

HOT = "#c0452a"


def air(axes: Axes, y: float, text: str, side: int = 1) -> None:
    arrow(axes, (-1, y), (1, y), width=2)
    label(axes, 0, y + side * 0.14, text, AXIS)


def plate(axes: Axes, half: float, size: str) -> None:
    axes.add_patch(Rectangle((-1, -half), 2, 2 * half, facecolor=SOLID, edgecolor=INK))
    arrow(axes, (-1.1, -half), (-1.1, half), INK, "<->")
    label(axes, -1.15, 0, size, ha="right")


def heater(axes: Axes, y: float, text: str) -> None:
    axes.add_patch(Rectangle((-1, y - 0.1), 2, 0.1, facecolor=HOT, edgecolor=INK))
    label(axes, 0, y - 0.25, text, HOT)


def sensors(axes: Axes, heights: list[float], text: str, marker: str = "o") -> None:
    axes.plot([0.5] * len(heights), heights, marker, color=INK, markersize=5)
    middle = float(np.mean(heights))
    axes.plot([0.5, 1.1], [middle, middle], color=INK, lw=0.6)
    label(axes, 1.15, middle, text, ha="left")


def wood(axes: Axes) -> None:
    plate(axes, 0.3, "1 or 2.5 cm")
    air(axes, 0.48, "drying air, at x = 1")
    heater(axes, -0.3, "heat flux Q at x = 0, which is sealed")
    sensors(axes, [-0.3], "thermocouple")


def six_groups(axes: Axes) -> None:
    plate(axes, 0.4, "x = 0 to 1")
    air(axes, 0.55, "drying air, at x = 1")
    heater(axes, -0.4, "heat flux Q at x = 0, which is sealed")
    sensors(axes, [0.4, 0.32, 0.24], "3 thermocouples")
    sensors(axes, [-0.4, -0.32, -0.24], "3 moisture sensors", "s")


def kernel(axes: Axes) -> None:
    axes.add_patch(Ellipse((0, 0), 1.9, 0.8, facecolor=SOLID, edgecolor=HOT, lw=3))
    axes.add_patch(Ellipse((-0.4, 0.08), 0.7, 0.3, facecolor=SHADE, edgecolor=INK))
    label(axes, -0.4, 0.08, "germ")
    label(axes, 0.1, -0.22, "endosperm")
    label(axes, -1.02, 0, "pericarp", HOT, ha="right")
    air(axes, 0.58, "air at 60 °C, all round")
    axes.plot([0.05, 1.1], [0, 0], color=INK, lw=0.6)
    axes.plot([0.05, 0.95], [0, 0], "o", color=INK, markersize=5)
    label(axes, 1.15, 0, "2 thermocouples", ha="left")
    label(axes, 0, -0.6, "weighed, for its mean moisture")


def in_air(axes: Axes, half: float, size: str) -> None:
    plate(axes, half, size)
    air(axes, half + 0.18, "air at 80 °C")
    air(axes, -half - 0.18, "air at 80 °C", side=-1)
    sensors(axes, [0], "thermocouple")


def on_a_heater(axes: Axes) -> None:
    plate(axes, 0.15, "3 mm")
    air(axes, 0.33, "air at 20 °C")
    heater(axes, -0.15, "heater, 3,000 W/m²")
    sensors(axes, [-0.15], "thermocouple")


RIGS = {
    "wood": [wood],
    "six-groups": [six_groups],
    "kernel": [kernel],
    "clay": [lambda axes: in_air(axes, 0.3, "6 mm"), on_a_heater],
    "thin-plate": [lambda axes: in_air(axes, 0.15, "3 mm")],
}
LAYERS = {
    "case/": "checks\nevery key",
    "physics/": "equations\nat a point",
    "forward/": "parameters\nto readings",
    "study/": "all the\nexperiments",
    "results/": "plain\nrecords",
    "report/": "text, JSON,\nplots, HTML",
}


def draw_rigs() -> None:
    for name, parts in RIGS.items():
        size = (5.2 * len(parts), 2.1)
        figure, (panels,) = plt.subplots(
            1, len(parts), figsize=size, layout="constrained", squeeze=False
        )
        for axes, draw in zip(panels, parts, strict=True):
            draw(axes)
            axes.set(xlim=(-2, 2.3), ylim=(-0.85, 0.85), aspect="equal")
            axes.axis("off")
        figure.savefig(HERE / f"rig-{name}.png", dpi=100)


def draw_data_flow() -> None:
    figure, axes = plt.subplots(figsize=(9, 4), layout="constrained")

    def folder(x: float, y: float, name: str, job: str) -> None:
        corner = (x - 0.42, y - 0.36)
        axes.add_patch(Rectangle(corner, 0.84, 0.72, facecolor=SOLID, edgecolor=INK))
        label(axes, x, y + 0.2, name, fontweight="bold")
        label(axes, x, y - 0.11, job)

    for x, (name, job) in enumerate(LAYERS.items()):
        folder(x, 0, name, job)
    for left, right in pairwise(range(-1, len(LAYERS))):
        arrow(axes, (left + 0.42, 0), (right - 0.42, 0))
    label(axes, -0.9, 0, "case file")
    label(axes, -0.9, -1.1, "data file,\nmesh")
    study, results = (list(LAYERS).index(name) for name in ("study/", "results/"))
    folder(0, -1.1, "io/", "readings\nin SI")
    folder(study - 1, -1.1, "runs/", "conditions\nand series")
    folder(results, -1.1, "curves/", "thin layers\nand Fick's law")
    folder(study, 1.1, "inverse/", "estimates\nand errors")
    for left, right in pairwise((-1, 0, study - 1, results)):
        arrow(axes, (left + 0.42, -1.1), (right - 0.42, -1.1))
    for start, end in ((0, 0), (study - 0.8, study - 0.2), (results, results)):
        arrow(axes, (start, -0.74), (end, -0.36))
    arrow(axes, (study, 0.36), (study, 0.74), style="<->")
    axes.set(xlim=(-1.25, len(LAYERS) - 0.5), ylim=(-1.55, 1.55))
    axes.axis("off")
    figure.savefig(HERE / "data-flow.png", dpi=100)


if __name__ == "__main__":
    draw_rigs()
    draw_data_flow()
