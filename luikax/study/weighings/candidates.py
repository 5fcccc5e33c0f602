"""Each candidate model as a template: a case with slots for a run's conditions.

All that the candidates assume is written into the template, and a saved model holds
its own. So nothing here can change what an old file predicts.
"""

from luikax.case.library import START
from luikax.case.parameters import read_parameters
from luikax.case.section import Section
from luikax.results.physical import Document, Features, Study
from luikax.runs.assumptions import NOMINAL_LOAD, START_TEMPERATURE
from luikax.runs.run import Conditions
from luikax.study.weighings.bodies import solved_shape
from luikax.study.weighings.priors import own_priors, switched_off

# Well below any model's misfit.
_TOLERANCE = 2e-3
# Of water, in J/kg. It is within 0.2 % of the steam tables from 0 to 100 °C.
_LATENT_HEAT = "2.502e6 - 2430 * T"
# Room air keeps its humidity ratio at another pressure. This is its dew point there, by
# the equation of Clausius and Clapeyron, with ΔH / R_v = 5400 K.
_DEW_POINT = "1 / (1 / (dew_point + 273.15) - log(P_air / 101325) / 5400) - 273.15"
# Forced and free convection both go as the root of the air's density. At one atmosphere
# h includes the radiation from the walls, which stays as the convection goes.
_CONVECTION = "sqrt(P_air / 101325)"
_EMISSIVITY = f"0.9 * max(1 - {_CONVECTION}, 0)"


def full_model(study: Study) -> Features:
    return Features(True, "volume" in study.material.laws, True)


def template(study: Study, features: Features, for_any_air: bool = False) -> Document:
    """A candidate's case. Unless it is `for_any_air`, it need serve only the runs."""
    first = study.runs[0].conditions
    shape = solved_shape(first.body)
    sample = {
        "shape": shape,
        "thickness" if shape == "slab" else "radius": "{size}",
        "temperature": START_TEMPERATURE,
        "moisture": START,
    }
    if features.shrinkage and "lateral_share" in study.parameters:
        sample["lateral_share"] = "lateral_share"
    has_pressure = for_any_air or any(
        "pressure" in run.conditions for run in study.runs
    )
    unused = switched_off(features, study.parameters)
    face = "top" if first.body.one_face and shape == first.body.shape else "all"
    document = {
        "format": 1,
        "parameters": {
            name: entry
            for name, entry in (study.parameters | own_priors(features)).items()
            if name not in unused
        },
        "material": _laws(study, features, is_stand_in=shape != first.body.shape),
        "sample": sample,
        "air": _air(study, has_pressure),
        "surfaces": {face: _surface(first, has_pressure)},
        "solver": {"tolerance": _TOLERANCE},
    }
    if "power" in first:
        absorbed = "coupling * X / (X + X_half)"
        document["heating"] = {"power": 0, "unit": "W", "absorbed": absorbed}
    # The watts are shared among the dryer's load, even if its air has no limit.
    if features.limited_air or "power" in first:
        by_speed = " * {speed}^flow_power" if "speed" in first else ""
        load = "{load}" if "load" in first else NOMINAL_LOAD
        document["dryer"] = {
            "air_flow": unused.get("air_flow", f"air_flow{by_speed}"),
            "dry_load": f"{load} / (1 + {START})",
        }
    return document


def _laws(study: Study, features: Features, is_stand_in: bool) -> Document:
    laws = dict(study.material.laws)
    laws.setdefault("latent_heat", _LATENT_HEAT)
    variation = f"exp(D_slope * (X / {typical_start(study)} - 0.5))"
    laws["diffusivity"] = f"({laws['diffusivity']}) * {variation}"
    if is_stand_in:
        laws["diffusivity"] = f"{{shape_factor}} * ({laws['diffusivity']})"
    volume = laws.pop("volume", None)
    if features.shrinkage:
        laws["volume"] = f"({volume})^shrinkage"
    return laws


def typical_start(study: Study) -> float:
    """The moisture content on which the diffusivity's slope is scaled."""
    if study.runs[0].measures != "moisture":
        table = Section(study.parameters, study.material.name)
        return float(read_parameters(table)[START].value)
    wettest = max(run.readings.max() for run in study.runs)
    return float(f"{wettest:.3g}")


def _surface(run: Conditions, has_pressure: bool) -> Document:
    h = "h * {speed}^h_power" if "speed" in run else "h"
    surface: Document = {"heat_transfer": h, "psychrometric_ratio": "1 / vapour_ratio"}
    if has_pressure:
        surface["heat_transfer"] = f"{surface['heat_transfer']} * {_CONVECTION}"
        surface["emissivity"] = _EMISSIVITY
    if "radiation" in run:
        surface |= {"heat_flux": 0, "absorptance": "absorptance * {lit_share}"}
    return surface


def _air(study: Study, has_pressure: bool) -> Document:
    """The table [air]. Room air that is taken beyond its dew point is saturated."""
    runs = [run.conditions for run in study.runs]
    air = {"pressure": "{pressure}"} if has_pressure else {}
    if "humidity" in runs[0]:
        return air
    if has_pressure:
        return air | {"dew_point": f"min({_DEW_POINT}, {{coldest}})"}
    if min(min(run.programme("temperature").value) for run in runs) < START_TEMPERATURE:
        return {"dew_point": "min(dew_point, {coldest})"}
    return {"dew_point": "dew_point"}
