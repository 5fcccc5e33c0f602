"""Draws shapes.png and dryer.png, the sketches in docs/model.md."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse, Polygon, Rectangle
from numpy.typing import ArrayLike

HERE = Path(__file__).parent
INK = "#222222"
SOLID = "#ecd9b0"
SHADE = "#d9bf86"
AXIS = "#1f63a8"


def label(
    axes: Axes, x: float, y: float, text: str, colour: str = INK, **style: str
) -> None:
    axes.text(x, y, text, color=colour, **{"ha": "center", "va": "center", **style})


def arrow(
    axes: Axes,
    start: ArrayLike,
    end: ArrayLike,
    colour: str = AXIS,
    style: str = "->",
    width: float = 1.2,
) -> None:
    line = {
        "arrowstyle": style,
        "color": colour,
        "lw": width,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    axes.annotate("", end, start, arrowprops=line)


def coordinate(axes: Axes, start: ArrayLike, end: ArrayLike, name: str) -> None:
    arrow(axes, start, end)
    direction = np.subtract(end, start)
    label(
        axes,
        *(end + 0.11 * direction / np.hypot(*direction)),
        name,
        AXIS,
        style="italic",
    )


def face(axes: Axes, corners: ArrayLike, colour: str = SOLID) -> None:
    axes.add_patch(Polygon(corners, facecolor=colour, edgecolor=INK))


def drum(axes: Axes, radius: float, half_height: float) -> None:
    rim = (2 * radius, 0.5 * radius)
    axes.add_patch(Ellipse((0, -half_height), *rim, facecolor=SOLID, edgecolor=INK))
    axes.add_patch(
        Rectangle((-radius, -half_height), 2 * radius, 2 * half_height, facecolor=SOLID)
    )
    for side in (-radius, radius):
        axes.plot([side, side], [-half_height, half_height], color=INK, lw=1)
    axes.add_patch(Ellipse((0, half_height), *rim, facecolor=SHADE, edgecolor=INK))


def slab(axes: Axes) -> None:
    axes.add_patch(Rectangle((-1, -0.3), 2, 0.6, facecolor=SOLID))
    axes.hlines([-0.3, 0.3], -1, 1, color=INK, lw=1)
    label(axes, 0, 0.45, "top")
    label(axes, 0, -0.45, "bottom")
    coordinate(axes, (-0.7, -0.3), (-0.7, 0.55), "x")
    arrow(axes, (0.8, -0.3), (0.8, 0.3), INK, "<->")
    label(axes, 0.74, 0, "thickness", ha="right")


def cylinder(axes: Axes) -> None:
    drum(axes, 0.42, 0.85)
    axes.plot([0, 0], [-1.1, 1.1], "-.", color=INK, lw=0.6)
    coordinate(axes, (0, 0), (0.7, 0), "r")
    label(axes, -0.5, 0, "outer", ha="right")


def sphere(axes: Axes) -> None:
    axes.add_patch(Circle((0, 0), 0.7, facecolor=SOLID, edgecolor=INK))
    axes.add_patch(Ellipse((0, 0), 1.4, 0.35, fill=False, edgecolor=INK, ls=":"))
    coordinate(axes, (0, 0), (0.68, 0.68), "r")
    label(axes, 0, -0.86, "outer")


def disc(axes: Axes) -> None:
    drum(axes, 0.8, 0.22)
    coordinate(axes, (0, -0.22), (1.0, -0.22), "r")
    coordinate(axes, (0, -0.22), (0, 0.7), "z")
    label(axes, -0.4, 0.22, "top")
    label(axes, -0.45, -0.17, "side")
    label(axes, 0, -0.58, "bottom")


def box(axes: Axes) -> None:
    front = np.array([[-0.7, -0.55], [0.45, -0.55], [0.45, 0.2], [-0.7, 0.2]])
    back = front + np.array([0.45, 0.35])
    face(axes, front)
    face(axes, [front[3], front[2], back[2], back[3]], SHADE)
    face(axes, [front[1], back[1], back[2], front[2]], SHADE)
    coordinate(axes, front[0], (0.8, -0.55), "x")
    coordinate(axes, front[0], (-0.4, -0.32), "y")
    coordinate(axes, front[0], (-0.7, 0.6), "z")
    label(axes, 0.08, -0.1, "front")
    label(axes, 0.1, 0.38, "top")
    label(axes, 0.68, 0, "right")
    label(axes, -0.78, -0.15, "left", ha="right")
    label(axes, -0.1, -0.72, "bottom")
    label(axes, 0.35, 0.7, "back")


def mesh(axes: Axes) -> None:
    angles = np.linspace(0, 2 * np.pi, 13)[:-1]
    reach = 0.72 + 0.1 * np.cos(2 * angles) + 0.04 * np.sin(3 * angles)
    outline = reach * np.exp(1j * angles)
    points = np.r_[outline, 0.52 * outline[1::2], 0]
    face(axes, np.c_[outline.real, outline.imag])
    axes.triplot(points.real, points.imag, color=INK, lw=0.5)
    label(axes, 0, -0.9, "its own groups")


def draw_shapes() -> None:
    figure, panels = plt.subplots(2, 3, figsize=(8.4, 5.4), layout="constrained")
    for axes, draw in zip(
        panels.flat, (slab, cylinder, sphere, disc, box, mesh), strict=True
    ):
        draw(axes)
        axes.set(xlim=(-1.25, 1.25), ylim=(-1.12, 1.12), aspect="equal")
        axes.set_title(draw.__name__, fontweight="bold")
        axes.axis("off")
    figure.savefig(HERE / "shapes.png", dpi=110)


def draw_dryer() -> None:
    figure, axes = plt.subplots(figsize=(8.4, 2.9), layout="constrained")
    axes.add_patch(Rectangle((0.9, 0.5), 1.1, 1, facecolor="#f6c9b8", edgecolor=INK))
    label(axes, 1.45, 1, "heater")
    arrow(axes, (0, 1), (0.9, 1), width=2)
    label(axes, 0.4, 1.25, "ambient", AXIS)
    label(axes, 1.45, 0.25, "energy", style="italic")
    arrow(axes, (2, 1), (3.3, 1), width=2)
    label(axes, 2.65, 1.42, "[air]\n$T_{in}$, $Y_{in}$", AXIS)
    label(axes, 2.65, 0.75, "air_flow", AXIS)
    for layer, left in enumerate((3.3, 5.1, 6.9), 1):
        axes.add_patch(Rectangle((left, 0), 1.3, 2, facecolor="#e6f0fa", edgecolor=INK))
        for x in (0.25, 0.65, 1.05):
            for y in (0.25, 0.62, 1.38, 1.75):
                axes.add_patch(
                    Circle((left + x, y), 0.14, facecolor=SOLID, edgecolor=INK)
                )
        label(axes, left + 0.65, 1, "$T_{air}$, $Y$", AXIS)
        label(axes, left + 0.65, 2.2, f"layer {layer}")
        arrow(axes, (left + 1.3, 1), (left + (1.8 if layer < 3 else 2.9), 1), width=2)
    label(axes, 9.05, 1.4, "air_temperature\nair_humidity", style="italic")
    arrow(axes, (3.3, -0.2), (8.2, -0.2), INK, "<->")
    label(axes, 5.75, -0.42, "dry_load, in equal layers of like pieces")
    axes.set(xlim=(-0.1, 9.9), ylim=(-0.65, 2.45), aspect="equal")
    axes.axis("off")
    figure.savefig(HERE / "dryer.png", dpi=110)


if __name__ == "__main__":
    draw_shapes()
    draw_dryer()
