"""The ways in which a case gives a value: a formula, a function or a table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Float

from luikax.case.arrays import Packed, knots_of

# ("number", index), ("name", name), ("whole", exponent), or (operation, *operands). The
# operation "spline" reads a parameter that is a function at its variable.
Tree = tuple[Any, ...]
VARIABLES = ("T", "TK", "X", "aw", "t", "X_e")
# The air's pressure, for a surface or a humidity. A parameter of this name comes first.
PRESSURE_NAME = "P_air"

# Each function is listed with the names of its arguments.
ARITHMETIC: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "abs"), ("x",)),
    **dict.fromkeys(("min", "max"), ("a", "b")),  # these take more than two as well
}

_GRAIN_ISOTHERMS = ("henderson", "chung_pfost", "halsey", "oswin")
_OF_A_FOOD = ("T", "X", "protein", "fat", "fibre", "ash")

# Each is the function of the same name in `luikax.physics.laws`.
NAMED_LAWS: dict[str, tuple[str, ...]] = {
    "arrhenius": ("T", "prefactor", "energy"),
    "arrhenius_from": ("T", "value", "energy", "T_ref"),
    "gab_moisture": ("aw", "X_m", "C", "K"),
    "gab_activity": ("X", "X_m", "C", "K"),
    "bet_moisture": ("aw", "X_m", "C"),
    "bet_activity": ("X", "X_m", "C"),
    **{f"{name}_moisture": ("T", "aw", "A", "B", "C") for name in _GRAIN_ISOTHERMS},
    **{f"{name}_activity": ("T", "X", "A", "B", "C") for name in _GRAIN_ISOTHERMS},
    "hailwood_horrobin_moisture": ("T", "aw"),
    "food_conductivity": _OF_A_FOOD,
    "food_density": _OF_A_FOOD,
    "food_specific_heat": _OF_A_FOOD,
    "plate_heat_transfer": ("speed", "length", "T"),
    "cylinder_heat_transfer": ("speed", "diameter", "T"),
    "sphere_heat_transfer": ("speed", "diameter", "T"),
    "lewis_vapour_transfer": ("h", "T"),
    "saturation_pressure": ("T",),
    "humidity_from_dew_point": ("T", "dew_point"),
    "humidity_from_wet_bulb": ("T", "wet_bulb"),
}


@dataclass(frozen=True, eq=False)
class Formula:
    """Arithmetic, or a plain number.

    The numbers stand apart from the tree, so that editing one never recompiles.
    """

    tree: Tree
    numbers: Float[np.ndarray, " numbers"]
    names: frozenset[str]


@dataclass(frozen=True, eq=False)
class Function:
    """A value given as a JAX function of one point. Its arguments are found by name.

    The variables that it closes over can change. So before a solve it is traced as it
    then stands (`physics/functions.py`), which fills in the last three fields.
    """

    call: Callable[..., Any]
    arguments: frozenset[str]
    # The case's values of the arguments that hold many numbers.
    arrays: Mapping[str, Packed] = field(default_factory=dict)
    # It takes the `numbers` that the function closes over, and a dict of the `names`.
    traced: Callable[..., Any] | None = None
    numbers: tuple[Any, ...] = ()
    revision: str = ""  # a digest of what it computes from them

    @property
    def names(self) -> frozenset[str]:
        """Its arguments, and the variables of those that are functions."""
        knots = filter(None, map(knots_of, self.arrays.values()))
        return self.arguments.union(each.of for each in knots)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Any, ...]:
        # A lambda that is made anew in each call of a loss must not compile anew.
        code = getattr(self.call, "__code__", None) if self.revision else None
        return id(code or self.call), self.arguments, self.revision


@dataclass(frozen=True, eq=False)
class Signal:
    """A table of values through time.

    It keeps its first value before the table, and its last after it.
    """

    times: Float[np.ndarray, " rows"]
    values: Float[np.ndarray, " rows"]
    # Whether each value holds until the next time. If not, straight lines join them.
    steps: bool
    # By row, the entries that depend on parameters. They replace those of the arrays.
    time_formulas: dict[int, Formula | Function] = field(default_factory=dict)
    value_formulas: dict[int, Formula | Function] = field(default_factory=dict)

    @property
    def names(self) -> frozenset[str]:
        formulas = (*self.time_formulas.values(), *self.value_formulas.values())
        return frozenset({"t"}).union(*(formula.names for formula in formulas))


@dataclass(frozen=True, eq=False)
class Schedule:
    """Values that follow one another as the mean moisture first falls to each level."""

    # They fall, and there is one more value.
    levels: Float[np.ndarray, " rows"]
    values: Float[np.ndarray, " rows+1"]
    # As those of a signal.
    level_formulas: dict[int, Formula | Function] = field(default_factory=dict)
    value_formulas: dict[int, Formula | Function] = field(default_factory=dict)

    @property
    def names(self) -> frozenset[str]:
        formulas = (*self.level_formulas.values(), *self.value_formulas.values())
        return frozenset({"t"}).union(*(formula.names for formula in formulas))


Law = Formula | Function
Value = Formula | Function | Signal | Schedule


@dataclass(frozen=True, eq=False)
class ByDirection:
    """A property with one law along each coordinate of the body."""

    laws: tuple[Law, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(law.names for law in self.laws))
