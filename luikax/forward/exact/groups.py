"""The dimensionless groups of a linear setup, as in Luikov (1966).

With l the length over which the body dries, a = k / (ρ c), ΔT = T_air − T_0 and
ΔX = X_0 − X_e,

    Lu = D / a,          Pn = δ ΔT / ΔX,        Ko = λ ΔX / (c ΔT),
    Bi_q = h l / k,      Bi_m = h_m l / D,      Q = q l / (k ΔT),

where δ is the thermogradient coefficient, λ the latent heat, and q the heat flux into
the closed face.
"""

from collections.abc import Mapping

import jax
import numpy as np

from luikax.case.description import Setup
from luikax.errors import InputError
from luikax.forward.exact.linear import LinearPhysics, StatedValues
from luikax.forward.exact.system import face_indices, is_closed
from luikax.physics.functions import with_current_laws
from luikax.runtime.programs import program

Number = float | jax.Array


def groups_of(setup: Setup, parameters: Mapping[str, float]) -> dict[str, float]:
    """The groups, and the scales of length, time, temperature and moisture."""
    faces = [index for index in face_indices(setup) if index is not None]
    drying = [index for index in faces if not is_closed(setup, index)]
    if not drying:
        raise InputError("no face exchanges heat or water with the air.")
    stated = jax.device_get(_stated_values(with_current_laws(setup), dict(parameters)))
    face = stated.surfaces[drying[0]]
    if len(drying) == 2 and stated.surfaces[drying[1]] != face:
        raise InputError("its two faces differ. Seal one, or make them alike.")

    length = stated.size / len(drying)
    groups = _moisture_groups(stated, face, length)
    if setup.is_coupled:
        closed = [stated.surfaces[index] for index in faces if index not in drying]
        heat_flux = sum(surface.get("heat_flux", 0.0) for surface in closed)
        groups = _coupled_groups(stated, face, heat_flux, groups)
    else:
        groups["time"] = length**2 / stated.material.diffusivity
    return {name: float(value) for name, value in groups.items()}


def _moisture_groups(
    stated: StatedValues, face: Mapping[str, Number], length: Number
) -> dict[str, Number]:
    _, X_0 = stated.start
    X_e = face.get("moisture", face.get("X_e", X_0))
    h_m = np.inf if "moisture" in face else face.get("moisture_transfer", 0.0)
    return {
        "Bi_m": h_m * length / stated.material.diffusivity,
        "length": length,
        "moisture": X_0 - X_e,
    }


def _coupled_groups(
    stated: StatedValues,
    face: Mapping[str, Number],
    closed_face_flux: Number,
    moisture_groups: dict[str, Number],
) -> dict[str, Number]:
    material = stated.material
    length = moisture_groups["length"]
    delta_X = moisture_groups["moisture"]
    T_0, _ = stated.start
    h = np.inf if "temperature" in face else face.get("heat_transfer", 0.0)
    T_air = face.get("temperature", stated.air_temperature)
    drying_face_flux = face.get("heat_flux", 0.0)
    if h:  # a heat flux on the drying face acts as warmer air
        T_air = T_air + drying_face_flux / h
    delta_T = T_air - T_0
    if delta_T == 0 or delta_X == 0 or (drying_face_flux and not h):
        raise InputError(
            "they need a drying face whose air differs from the body in both "
            "temperature and moisture."
        )
    heat_capacity = material.density * material.specific_heat
    thermal_diffusivity = material.conductivity / heat_capacity
    return {
        "Lu": material.diffusivity / thermal_diffusivity,
        "Pn": material.thermogradient * delta_T / delta_X,
        "Ko": material.latent_heat * delta_X / (material.specific_heat * delta_T),
        "epsilon": material.phase_change,
        "Bi_q": h * length / material.conductivity,
        "Q": closed_face_flux * length / (material.conductivity * delta_T),
        **moisture_groups,
        "time": length**2 / thermal_diffusivity,
        "temperature": delta_T,
    }


@program()
def _stated_values(setup: Setup, parameters: dict[str, float]) -> StatedValues:
    return LinearPhysics(setup, parameters).stated_values()
