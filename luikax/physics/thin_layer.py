"""The empirical equations of thin-layer drying: the moisture ratio MR at the time t."""

from collections.abc import Callable
from dataclasses import dataclass

from jax.numpy import exp, sqrt, where
from jaxtyping import Array, Float


@dataclass(frozen=True)
class ThinLayer:
    """One equation, and what a fit needs to know of its parameters."""

    name: str
    formula: str
    # Of the parameters, in order. {t} stands for the unit of time.
    units: dict[str, str]
    # A function of t and the parameters.
    ratio: Callable[..., Float[Array, " times"]]
    # From k and n, guesses for a curve near exp(−(k t)^n). An equation with several
    # minima has a guess for each.
    starts: Callable[[float, float], list[tuple[float, ...]]]
    # The parameters that stay above 0.
    positive: tuple[str, ...] = ()
    # The name of an equation that draws the same curves with other parameters.
    same_as: str | None = None


def _to_the(
    time: Float[Array, " times"], n: Float[Array, ""]
) -> Float[Array, " times"]:
    """The power n of a time, with finite derivatives at time 0."""
    has_begun = time > 0
    return where(has_begun, where(has_begun, time, 1.0) ** n, 0.0)


WEIBULL = ThinLayer(
    name="Weibull",
    formula="exp(-(k t)^n), of scale 1/k",
    units={"k": "1/{t}", "n": ""},
    ratio=lambda t, k, n: exp(-_to_the(k * t, n)),
    starts=lambda k, n: [(k, n)],
    positive=("k", "n"),
    same_as="Page",
)

# Page, modified Page and Weibull are one curve. Papers quote all three.
THIN_LAYER_MODELS = (
    ThinLayer(
        name="Lewis",
        formula="exp(-k t)",
        units={"k": "1/{t}"},
        ratio=lambda t, k: exp(-k * t),
        starts=lambda k, n: [(k,)],
    ),
    ThinLayer(
        name="Page",
        formula="exp(-k t^n)",
        units={"k": "1/{t}^n", "n": ""},
        ratio=lambda t, k, n: exp(-k * _to_the(t, n)),
        starts=lambda k, n: [(k**n, n)],
        positive=("k", "n"),
    ),
    ThinLayer(
        name="Modified Page",
        formula="exp(-(k t)^n)",
        units={"k": "1/{t}", "n": ""},
        ratio=WEIBULL.ratio,
        starts=lambda k, n: [(k, n)],
        positive=("k", "n"),
        same_as="Page",
    ),
    WEIBULL,
    ThinLayer(
        name="Henderson-Pabis",
        formula="a exp(-k t)",
        units={"a": "", "k": "1/{t}"},
        ratio=lambda t, a, k: a * exp(-k * t),
        starts=lambda k, n: [(1, k)],
    ),
    ThinLayer(
        name="Logarithmic",
        formula="a exp(-k t) + c",
        units={"a": "", "k": "1/{t}", "c": ""},
        ratio=lambda t, a, k, c: a * exp(-k * t) + c,
        starts=lambda k, n: [(1, k, 0), (0.3, 10 * k, 0.7), (-3, -k / 4, 4)],
    ),
    ThinLayer(
        name="Two-term",
        formula="a exp(-k0 t) + b exp(-k1 t)",
        units={"a": "", "k0": "1/{t}", "b": "", "k1": "1/{t}"},
        ratio=lambda t, a, k0, b, k1: a * exp(-k0 * t) + b * exp(-k1 * t),
        starts=lambda k, n: [
            (0.8, 0.8 * k, 0.2, 8 * k),
            (0.9, k / 2, 0.1, 100 * k),
            (1.5, 1.4 * k, -0.5, 4 * k),
        ],
    ),
    ThinLayer(
        name="Two-term exponential",
        formula="a exp(-k t) + (1 - a) exp(-k a t)",
        units={"a": "", "k": "1/{t}"},
        ratio=lambda t, a, k: a * exp(-k * t) + (1 - a) * exp(-k * a * t),
        starts=lambda k, n: [(0.03, 30 * k), (0.3, 2.5 * k), (1.8, 1.4 * k)],
        positive=("a", "k"),
    ),
    ThinLayer(
        name="Verma",
        formula="a exp(-k t) + (1 - a) exp(-g t)",
        units={"a": "", "k": "1/{t}", "g": "1/{t}"},
        ratio=lambda t, a, k, g: a * exp(-k * t) + (1 - a) * exp(-g * t),
        starts=lambda k, n: [
            (0.8, 0.8 * k, 8 * k),
            (0.9, k / 2, 100 * k),
            (1.5, 1.4 * k, 4 * k),
        ],
    ),
    ThinLayer(
        name="Wang-Singh",
        formula="1 + a t + b t^2",
        units={"a": "1/{t}", "b": "1/{t}^2"},
        ratio=lambda t, a, b: 1 + a * t + b * t**2,
        starts=lambda k, n: [(-0.7 * k, 0.1 * k**2)],
    ),
    ThinLayer(
        name="Midilli",
        formula="a exp(-k t^n) + b t",
        units={"a": "", "k": "1/{t}^n", "n": "", "b": "1/{t}"},
        ratio=lambda t, a, k, n, b: a * exp(-k * _to_the(t, n)) + b * t,
        starts=lambda k, n: [(1, k**n, n, -1e-3 * k)],
        positive=("k", "n"),
    ),
    ThinLayer(
        name="Peleg",
        formula="1 - t / (k1 + k2 t)",
        units={"k1": "{t}", "k2": ""},
        ratio=lambda t, k1, k2: 1 - t / (k1 + k2 * t),
        starts=lambda k, n: [(1 / k, 0.8)],
        positive=("k1",),
    ),
    ThinLayer(
        name="Aghbashlo",
        formula="exp(-k1 t / (1 + k2 t))",
        units={"k1": "1/{t}", "k2": "1/{t}"},
        ratio=lambda t, k1, k2: exp(-k1 * t / (1 + k2 * t)),
        starts=lambda k, n: [(k, 0.1 * k)],
    ),
    ThinLayer(
        name="Silva",
        formula="exp(-a t - b sqrt(t))",
        units={"a": "1/{t}", "b": "1/{t}^0.5"},
        ratio=lambda t, a, b: exp(-a * t - b * sqrt(t)),
        starts=lambda k, n: [(k, 0.1 * k**0.5)],
    ),
)
