"""The equations, the method in a paragraph that can be quoted, and what to cite."""

from collections.abc import Iterator

from luikax.report.text import percent
from luikax.results.curve import CurveAnalysis, parts_of
from luikax.runs.run import Body
from luikax.version import __version__

_SERIES = (
    "Σ 2/βₙ² exp(−βₙ² D t / {0}²), with βₙ = (n − ½) π",
    "Σ 4/βₙ² exp(−βₙ² D t / {0}²), with βₙ the roots of the Bessel function J₀",
    "Σ 6/βₙ² exp(−βₙ² D t / {0}²), with βₙ = n π",
)
_FIRST_ROOTS_SQUARED = ("π² / (4 {0}²)", "5.783 / {0}²", "π² / {0}²")


def equations(result: CurveAnalysis) -> list[str]:
    found = [
        "MR = (X − X_e) / (X₀ − X_e)",
        "RMSE = √(SSE / N);  χ² = SSE / (N − z);  R² = 1 − SSE / SST. SSE is the sum "
        "of the squared errors in MR, and SST that about its mean, for N readings and "
        "z constants.",
        "AICc = N ln(SSE / N) + 2 K N / (N − K − 1), with K = z + 1",
    ]
    if result.conventional is not None:
        found += _of_diffusion(result.runs[0].conditions.body)
        if result.conventional.arrhenius:
            found.append(
                "D = D₀ exp(−E_a / (R T)), with T in K and R = 8.314 J/(mol K)"
            )
    return found


def _of_diffusion(body: Body) -> list[str]:
    names = ["r" if each.radial_power else "L" for each in body.directions]
    if names.count("L") > 1:
        names = ["L₁", "L₂", "L₃"]
    pairs = [
        (e.radial_power, name) for e, name in zip(body.directions, names, strict=True)
    ]
    series = "] × [".join(_SERIES[power].format(name) for power, name in pairs)
    rate = " + ".join(_FIRST_ROOTS_SQUARED[power].format(name) for power, name in pairs)
    meanings = []
    if any(name.startswith("L") for name in names):
        sealed = ", or the whole thickness on a tray" * body.one_face
        meanings.append(f"L is half the distance between two open faces{sealed}")
    meanings += ["r is the radius"] * ("r" in names)
    return [
        f"MR = [{series}]" if len(names) > 1 else f"MR = {series}",
        f"−d(ln MR)/dt = D ({rate}). {', and '.join(meanings)}.",
    ]


def method(result: CurveAnalysis) -> str:
    return " ".join(_sentences(result))


def _sentences(result: CurveAnalysis) -> Iterator[str]:
    assert result.comparison is not None
    count = len({each.name for part in parts_of(result) for each in part.models})
    yield (
        f"The drying curves were analysed with luikax {__version__}. The readings were "
        "converted to the moisture ratio MR, and the drying rate was found by central "
        f"differences. To each run, {count} thin-layer models were fitted by nonlinear "
        "least squares (Levenberg–Marquardt). They were compared by R², RMSE and the "
        "reduced χ², and ranked by Akaike's corrected criterion, AICc (Hurvich and "
        "Tsai 1989). Drying times were interpolated linearly between readings."
    )
    if result.conventional is not None:
        yield (
            "The effective moisture diffusivity was found from Fick's law for a rigid, "
            f"isothermal {result.runs[0].conditions.shape} with its surface at "
            "equilibrium (Crank 1975): by least squares on the full series, and from "
            "the slope of ln MR against time over all readings with MR above 0."
        )
        if result.conventional.arrhenius:
            yield (
                "The activation energy was found by linear regression of ln D on 1/T, "
                f"with a {percent(result.level)} interval from Student's t."
            )
    if any(each.count > 1 for each in result.comparison.conditions):
        yield "Replicates are given as means with their standard deviations."
    if result.comparison.anova:
        yield "The conditions were compared by one-way analysis of variance."
    if result.physical is not None:
        yield (
            "Coupled models of heat and moisture (Luikov 1966) were also fitted to all "
            "runs together, under priors and allowing for the scatter between runs. "
            "The intervals of the material's diffusivity and activation energy span "
            "those models, weighted by their evidence."
        )


def assumptions(result: CurveAnalysis) -> list[str]:
    said = [each for part in parts_of(result) for each in part.assumptions]
    return list(
        dict.fromkeys([*said, *(result.physical.assumed if result.physical else ())])
    )


def references(result: CurveAnalysis) -> list[str]:
    found = [
        "The luikax developers. luikax: simulation, estimation and design of drying "
        f"experiments. Version {__version__}. Computer software.",
        "Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model "
        "selection in small samples. Biometrika 76, 297–307.",
    ]
    if result.conventional is not None:
        found.append(
            "Crank, J. (1975). The Mathematics of Diffusion, 2nd edition. Clarendon "
            "Press, Oxford."
        )
    if result.physical is not None:
        found.append(
            "Luikov, A. V. (1966). Heat and Mass Transfer in Capillary-Porous Bodies. "
            "Pergamon Press, Oxford."
        )
    return found
