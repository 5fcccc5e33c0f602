"""Quantities that follow from the parameters, with their intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from luikax.case.arrays import Packed, assembled, unpacked
from luikax.case.description import Description, Material
from luikax.case.expressions import ByDirection
from luikax.case.fit import check_derived
from luikax.case.formulas import is_never_negative, parse_formula
from luikax.case.ownership import seen_by
from luikax.errors import InputError, Notice, check_known
from luikax.inverse.function_model import FunctionModel
from luikax.inverse.posterior.draws import equal_tails, predictions_at, spaced
from luikax.inverse.uncertainty.estimate import Estimate, finite
from luikax.inverse.uncertainty.intervals import Uncertainty
from luikax.inverse.unknown import whole_names
from luikax.io.units import SI_UNITS
from luikax.physics import isotherms
from luikax.physics.values import evaluate
from luikax.results.fit import FitRecord, Origin
from luikax.study.fitting.functions import UserFunction, output_shapes

LAW_UNITS = SI_UNITS | {"equilibrium_moisture": SI_UNITS["moisture"]}

# For messages.
_EXAMPLE_STATE = {"T": 60, "X": 0.2, "aw": 0.5}
# Stands for a variable that a law does not read. It is valid as T, as X and as aw.
_UNREAD = 0.5
# A state this little beyond the visited range is on its edge, within rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Quantity:
    """A function of the unknowns by name."""

    function: UserFunction
    # It cannot be negative, and so its interval must not be.
    positive: bool = False
    unit: str = ""

    def linearise(
        self, uncertainty: Uncertainty
    ) -> tuple[Float[np.ndarray, " values"], Float[np.ndarray, "values unknowns"]]:
        """The quantity's values and their gradients, at the estimates."""
        information = uncertainty.information
        model = FunctionModel(self.function, information.names)
        return model.linearise(information.values)

    def posterior_limits(
        self, uncertainty: Uncertainty, level: float
    ) -> np.ndarray | None:
        """The lower and the upper limit of each value. None if there are no draws."""
        if uncertainty.draws is None:
            return None
        model = FunctionModel(self.function, uncertainty.information.names)
        drawn = predictions_at(model, spaced(uncertainty.draws, model.cost))
        return equal_tails(drawn, level)

    def estimate(self, uncertainty: Uncertainty, level: float) -> Estimate:
        values, gradients = self.linearise(uncertainty)
        if values.size != 1:
            raise InputError(
                f"A derived quantity is one number, not {values.size}. "
                "For a curve, use `predict`."
            )
        found = uncertainty.estimate(
            values[0], gradients[0], level, self.positive, self.unit
        )
        if (drawn := self.posterior_limits(uncertainty, level)) is not None:
            return replace(found, low=finite(drawn[0, 0]), high=finite(drawn[1, 0]))
        return found


def derived_quantities(
    unknowns: Mapping[str, float], origin: Origin
) -> dict[str, Quantity]:
    """The quantities that the options ask for.

    They are made before the fit, so that a mistake shows early.
    """
    return {
        name: derived_quantity(each, unknowns, origin, f"derived.{name}")
        for name, each in origin.options.derived.items()
    }


def with_derived(record: FitRecord, quantities: Mapping[str, Quantity]) -> FitRecord:
    if record.uncertainty is None:
        return record
    derived = {
        name: quantity.estimate(record.uncertainty, record.level)
        for name, quantity in quantities.items()
    }
    return replace(record, derived=derived)


def derived_quantity(
    asked: str | Mapping[str, Any] | UserFunction,
    unknowns: Mapping[str, float],
    origin: Origin,
    place: str = "derive",
) -> Quantity:
    """Make a quantity from a formula, a function, or a material's law at a state."""
    known = origin.description().values if origin.case else {}
    names = whole_names({**known, **unknowns}) if known else list(unknowns)
    given = check_derived(asked, names, place)
    if isinstance(given, str):
        formula = parse_formula(given, names)
        for name in sorted(formula.names):
            if isinstance(known.get(name), Packed):
                raise InputError(
                    f"{place}: {name} holds many numbers. Ask for a law that uses it, "
                    'as in "diffusivity(X=0.5)", or give a Python function.'
                )
        positive = is_never_negative(formula, origin.positive)
        return Quantity(lambda values: evaluate(formula, known | values), positive)
    if callable(given):

        def of_entries(values: dict[str, Any]) -> Any:
            return given(unpacked(assembled(values, jnp)) if known else values)

        output_shapes(of_entries, unknowns, known)
        return Quantity(lambda values: of_entries(known | values))
    material = _material(origin.description(), given, place)
    _check_state(material, given, place)
    experiment = given.get("experiment", next(iter(origin.description().experiments)))
    return law_quantity(material, given["law"], known, given, experiment)


def _check_state(material: Material, given: Mapping[str, Any], place: str) -> None:
    law = given["law"]
    needed = variables(material, law, place)
    missing = [name for name in needed if name not in given]
    if missing:
        example = ", ".join(f"{name}={_EXAMPLE_STATE[name]}" for name in needed)
        raise InputError(
            f"{place}: this law depends on {' and '.join(missing)}. "
            f'Write "{law}({example})".'
        )


def extrapolations(origin: Origin) -> list[Notice]:
    """A warning for each law that is asked for at a state the sample never reached."""
    if not origin.visited:
        return []
    ranges = origin.visited_ranges(origin.visited)
    notices = []
    for name, state in origin.options.derived.items():
        if not isinstance(state, Mapping):
            continue
        for variable, (low, high) in ranges.items():
            if low - _ROUNDING <= state.get(variable, low) <= high + _ROUNDING:
                continue
            message = (
                f"{name} is an extrapolation: {variable} stayed between {low:.3g} and "
                f"{high:.3g} in the sample. Its interval assumes that the law's form "
                "holds beyond."
            )
            notices.append(Notice("extrapolation", message))
    return notices


def variables(material: Material, law: str, place: str = "") -> list[str]:
    """Which of T, X and aw a law depends on."""
    written = getattr(material, law)
    if written is not None:
        names = set(written.names & {"X", "aw"})
        if law != "equilibrium_moisture" and "aw" in names:
            names = set(variables(material, "water_activity", place))
    elif law not in ("water_activity", "equilibrium_moisture"):
        raise InputError(f"{place}: the material has no {law}.")
    else:
        # This is the inverse of an isotherm that was written the other way round.
        written = material.isotherm
        if written is None:
            raise InputError(
                f"{place}: the material has no isotherm. "
                "Give water_activity or equilibrium_moisture."
            )
        names = {"X" if law == "water_activity" else "aw"}
    if written.names & {"T", "TK"}:
        names.add("T")
    return sorted(names)


def law_quantity(
    material: Material,
    law: str,
    known: Mapping[str, float],
    state: Mapping[str, Any],
    experiment: str,
) -> Quantity:
    """A material's law at a state, whose T, X and aw may be arrays."""
    arrays = [np.asarray(state.get(name, _UNREAD), float) for name in ("T", "X", "aw")]
    points = np.broadcast_arrays(*arrays)

    def function(values: dict[str, Any]) -> jax.Array:
        parameters = seen_by(experiment, assembled({**known, **values}, jnp))
        T, X, aw = map(jnp.asarray, points)
        if law == "water_activity":
            return isotherms.water_activity(material, parameters, T, X)
        if law == "equilibrium_moisture":
            return isotherms.equilibrium_moisture(material, parameters, T, aw)
        names = isotherms.state_names(parameters, T, X)
        if "aw" in getattr(material, law).names:
            names["aw"] = isotherms.water_activity(material, parameters, T, X)
        return jnp.broadcast_to(evaluate(getattr(material, law), names), T.shape)

    unit = LAW_UNITS.get(law, "")
    return Quantity(function, positive=law != "thermogradient", unit=unit)


def _material(
    description: Description, given: Mapping[str, Any], place: str
) -> Material:
    """The material of the named experiment and region, or of the first and the only.

    A law that differs by direction is the one along the direction that is named.
    """
    experiments = description.experiments
    name = given.get("experiment", next(iter(experiments)))
    check_known(name, experiments, f'{place}: there is no experiment "{name}".')
    materials = {each.name: each.material for each in experiments[name].setup.regions}
    default = next(iter(materials)) if len(materials) == 1 else ""
    region = given.get("region", default)
    check_known(region, materials, f"{place}: say which region, with region=NAME.")
    material = materials[region]
    if not isinstance(getattr(material, given["law"]), ByDirection):
        return material.along(0)
    coordinates = experiments[name].setup.shape.coordinates
    if given.get("direction") not in coordinates:
        raise InputError(
            f"{place}: this law differs by direction. Say which, with "
            f"direction={' or '.join(coordinates)}."
        )
    return material.along(coordinates.index(given["direction"]))
