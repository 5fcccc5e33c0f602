"""`luikax.curve`: thin-layer models and a diffusivity from a table of weighings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from luikax.api.physical import PhysicalModel
from luikax.api.result import Result, names_its_device
from luikax.case.library import find_material, read_material
from luikax.curves.case_file import write_case
from luikax.curves.start import started_runs
from luikax.errors import InputError, check_known
from luikax.io.output import (
    check_suffix,
    check_text_path,
    write_bytes,
    write_folder,
    write_text,
)
from luikax.report import curve_page, curve_plots, curve_text, frames, style
from luikax.report.paper import figures, office
from luikax.report.paper.table import PaperTable
from luikax.report.paper.tables import latex, paper_tables
from luikax.report.style import Figure
from luikax.results.curve import CurveAnalysis, input_paths
from luikax.runs.amounts import AmountReader
from luikax.runs.drying_run import DryingRun
from luikax.runs.reading.options import (
    Amounts,
    Bounds,
    CurveOptions,
    Filters,
    Names,
    Weighings,
    nothing_to_save,
)
from luikax.runs.reading.selection import select_runs
from luikax.runs.reading.weighed import weighed_runs
from luikax.runtime import progress


@dataclass(frozen=True, repr=False, eq=False)
class CurveResult(Result, CurveAnalysis):
    """The analysis of one run, or of several. Print it for a summary.

    `plot` draws the fits, their residuals and the drying rate.

    An estimate has a `value`, a `standard_error`, `low`, `high`, a `status` and a
    `unit`. What the readings do not determine is NaN, and a limit that they do not set
    is infinite.

    Attributes:
        source: The files, and the part of each that was read.
        rows: The number of readings that were used.
        time_unit: Of `time`, of `drying_rate` and of the thin-layer models.
        verdict: What the fits amount to, in a few sentences.
        level: The confidence level of the intervals.
        warnings: Each has a `code` and a `message`.
        assumptions: What had to be assumed, in sentences.
        models: The thin-layer models, best first.
        surfaces: Fick's law with "held" faces and with a surface "resistance".
        surface: The one of those that is reported.
        diffusivity, biot: Its estimates.
        temperature: At which the diffusivity holds.
        activation_energy, pre_exponential: Of runs at several temperatures.
        time, moisture, moisture_ratio, drying_rate: At each reading. The rate is that
            of the moisture if that is known, or else of the ratio.
        curves: With several runs, the result of each.
        physical: With a material, the `PhysicalModel`. It replaces Fick's law.
        conventional: Each curve's effective diffusivity, by the full series and by the
            slope of ln MR, and Arrhenius's lines through them.
        comparison: The times to a target, the means of replicates, and an analysis of
            variance. `tables` lays these out.

    `runs` and `call` are internal, and may change.

    Examples:
        >>> table = {
        ...     "time (min)": [0, 10, 20, 40, 60, 90, 120, 180],
        ...     "mass (g)": [50.0, 40.3, 36.3, 30.6, 26.3, 21.4, 17.9, 13.8],
        ... }
        >>> sample = {"shape": "slab", "thickness": "6 mm", "dry_mass": "10 g"}
        >>> result = luikax.curve(table, **sample)
        >>> result.surface
        'held'
    """

    _columns = frames.curve
    _published = curve_text.published
    _inputs = input_paths
    __repr__ = curve_text.summary
    _repr_html_ = curve_page.brief

    def to_csv(self) -> str:
        """The moisture, its ratio and the drying rate at each row.

        Examples:
            >>> len(result.to_csv().splitlines())
            9
        """
        return curve_text.readings_csv(self)

    def tables(self) -> dict[str, PaperTable]:
        """The tables of a paper, by name. Each has `to_latex`, `to_csv` and `to_frame`.

        Examples:
            >>> list(result.tables())[:3]
            ['conditions', 'ranking', 'models']
        """
        return paper_tables(self)

    def write_tables(self, path: str | Path) -> None:
        """Write all the tables: as a workbook (.xlsx), or for LaTeX (.tex).

        Examples:
            >>> result.write_tables("results.xlsx")
        """
        check_suffix(path, (".xlsx", ".tex"))
        if Path(path).suffix.lower() == ".xlsx":
            tables = self.tables().values()
            write_bytes(path, office.workbook(tables), input_paths(self))
        else:
            write_text(path, latex(self), input_paths(self))

    def plot(
        self, path: str | Path | None = None, *, kind: str | None = None, ax: Any = None
    ) -> Figure:
        """Draw the fits, or one figure of a paper.

        Args:
            path: Where to save it, as .png, .svg or .pdf.
            kind: "moisture_ratio", "drying_rate", "arrhenius" or "measured_and_fitted".
                These are in grey, at the width of a journal's column.
            ax: Axes of your own, or several. They get the first panels, in order.

        Examples:
            >>> figure = result.plot("ratio.pdf", kind="moisture_ratio")
        """
        if kind is None:
            return super().plot(path, ax=ax)
        check_known(kind, figures.KINDS, f'There is no figure "{kind}".')
        draw = partial(figures.KINDS[kind].draw, self)
        return style.drawn(draw, path, input_paths(self), ax)

    def write_figures(self, folder: str | Path) -> list[Path]:
        """Write each figure of a paper as PDF, as SVG, and as PNG at 300 dpi.

        It makes the folder if need be, and returns the paths.

        Examples:
            >>> result.write_figures("figures")[0].name
            'moisture_ratio.pdf'
        """
        files = {}
        for kind in figures.figure_kinds(self):
            figure = self.plot(kind=kind)
            for form in ("pdf", "svg", "png"):
                files[f"{kind}.{form}"] = style.as_bytes(figure, form)
        return write_folder(folder, files, style.MAKER.encode(), input_paths(self))

    def report(self, path: str | Path) -> None:
        """Write a report: for Word (.docx), or else one HTML page that works offline.

        Examples:
            >>> result.report("report.html")
        """
        if Path(path).suffix.lower() == ".docx":
            content = office.word_report(self, curve_page.provenance(self))
            write_bytes(path, content, input_paths(self))
        else:
            check_text_path(path, "HTML or DOCX")
            write_text(path, curve_page.whole(self), input_paths(self))

    def write_case(self, path: str | Path) -> list[Path]:
        """Write a commented case file from which `luikax fit` can go on.

        It returns that path, and those of any readings written beside it.

        Examples:
            >>> [path.name for path in result.write_case("case.toml")]
            ['case.toml', 'case.readings.csv']
        """
        if isinstance(self.physical, PhysicalModel):
            return self.physical.write_case(path)
        return write_case(self, Path(path))

    def save(self, path: str | Path) -> None:
        """Write the physical model, for `luikax predict` and `luikax.load_result`.

        Examples:
            >>> sample |= {"material": "food", "temperature": 60}
            >>> luikax.curve(table, **sample).save("model.json")
        """
        if not isinstance(self.physical, PhysicalModel):
            raise nothing_to_save()
        self.physical.save(path)

    def _figure(self) -> Figure:
        if isinstance(self.physical, PhysicalModel):
            return self.physical.plot()
        return curve_plots.overview(self)


@names_its_device
def curve(
    files: Any,
    *,
    shape: str | None = None,
    thickness: Amounts = None,
    radius: Amounts = None,
    length: Amounts = None,
    width: Amounts = None,
    one_face: bool = False,
    material: str | Path | None = None,
    humidity: Amounts = None,
    speed: Amounts = None,
    load: Amounts = None,
    pressure: Amounts = None,
    power: Amounts = None,
    radiation: Amounts = None,
    sample_temperature: Amounts = None,
    time: Names = None,
    time_unit: str | None = None,
    column: Names = None,
    measures: str | None = None,
    unit: str | None = None,
    tare: Amounts = None,
    initial_mass: Amounts = None,
    dry_mass: Amounts = None,
    initial_moisture: Amounts = None,
    equilibrium_moisture: Amounts = None,
    temperature: Amounts = None,
    level: float = 0.95,
    name: Names = None,
    until: float | str | None = None,
    by: Names = None,
    where: Filters = None,
    from_: Bounds = None,
    to: Bounds = None,
    keep_outliers: bool = False,
    sheet: Names = None,
    cells: Names = None,
    date_order: Names = None,
    time_zone: Names = None,
    decimal: Names = None,
    encoding: Names = None,
    missing: Sequence[str | float] = (),
) -> CurveResult:
    """Fit drying or wetting curves: thin-layer models, and Fick's law or the physics.

    A quantity is a number in SI and °C, text such as "6 mm", or the name of a column
    that holds it. A list gives one value for each run.

    Args:
        files: A path, a dict of columns or a DataFrame, or a list of them. A table that
            needs options of its own is a `Weighings`.
        shape: "slab", "cylinder", "sphere", "disc" or "box". A diffusivity needs it.
        thickness: The whole thickness of a slab, a disc or a box.
        radius: Of a long cylinder, a sphere or a disc.
        length, width: Of a box.
        one_face: Whether a tray seals the bottom.
        material: Such as "food", or the path of a material file. A model of heat and
            moisture is then fitted to all the runs together, for `luikax.predict`.
        humidity, speed, pressure: Of the air, for that model.
        power, radiation: Of a microwave oven, such as "600 W"; and from the sun or a
            lamp, such as "800 W/m2". That model fits the share that is absorbed.
        load: The wet mass in the dryer at the start, for that model.
        sample_temperature: The column of a thermocouple in the sample, which that
            model fits beside the weighings; or only the temperature at the start.
        time: The column of times, by name or number.
        time_unit: "s", "min", "h" or "d".
        column: The readings, by name or number. Several are fitted together as
            replicates, unless each has its own temperature, size or mass.
        measures: "mass", "moisture", "moisture_ratio" or "loss".
        unit: Of the readings, such as "g" or "% wb".
        tare: The tray's mass, which is taken off each reading.
        initial_mass: The sample's first mass, for readings that are percentages of it
            or changes to it.
        dry_mass: Without the tray.
        initial_moisture: Such as "80 % wb".
        equilibrium_moisture: By default it is 0 in the moisture ratio, and is fitted
            with the diffusivity.
        temperature: Of the air. Runs at several give an activation energy. With a
            material, it may be a programme, "80, 65 from 32 min", and so may the
            humidity, the pressure, the power and the radiation.
        level: The confidence level of the intervals.
        name: A name for each run, for tables and figures.
        until: A moisture content such as "20 % wb", to which each run is timed.
        by: A column with a label for each run, or several such columns.
        where: Only the rows that have these values, by column.
        from_, to: Only the rows in this window. Time counts from its start.
        keep_outliers: Whether to fit a reading that is far off its neighbours, and a
            column that no drying curve follows.
        sheet, cells, date_order, time_zone, decimal, encoding, missing: How to read
            the file, as in a case's [data] table.

    Examples:
        >>> table = {
        ...     "time (min)": [0, 10, 20, 40, 60, 90, 120, 180],
        ...     "mass (g)": [50.0, 40.3, 36.3, 30.6, 26.3, 21.4, 17.9, 13.8],
        ... }
        >>> sample = {"shape": "slab", "thickness": "6 mm", "dry_mass": "10 g"}
        >>> print(f"{luikax.curve(table, **sample).diffusivity.value:.1e}")
        7.1e-10
    """
    options = CurveOptions.of(
        shape=shape,
        thickness=thickness,
        radius=radius,
        length=length,
        width=width,
        one_face=one_face,
        material=material,
        humidity=humidity,
        speed=speed,
        load=load,
        pressure=pressure,
        power=power,
        radiation=radiation,
        sample_temperature=sample_temperature,
        time=time,
        time_unit=time_unit,
        column=column,
        measures=measures,
        unit=unit,
        tare=tare,
        initial_mass=initial_mass,
        dry_mass=dry_mass,
        initial_moisture=initial_moisture,
        equilibrium_moisture=equilibrium_moisture,
        temperature=temperature,
        level=level,
        name=name,
        until=until,
        by=by,
        where=where,
        from_=from_,
        to=to,
        keep_outliers=keep_outliers,
        sheet=sheet,
        cells=cells,
        date_order=date_order,
        time_zone=time_zone,
        decimal=decimal,
        encoding=encoding,
        missing=missing,
    )
    all_files = list(files) if isinstance(files, list | tuple) else [files]
    if not all_files:
        raise InputError("Give at least one file of readings.")
    target = None if until is None else AmountReader().value("until", until)
    with progress.task("curve"):
        runs = started_runs(select_runs(all_files, options), options)
        analysis = _analysed(runs, material, level, target)
    parts = tuple(CurveResult(**vars(part)) for part in analysis.curves)
    analysis = replace(analysis, curves=parts, call=_call(all_files, options))
    return CurveResult(**vars(analysis))


def _analysed(
    runs: Sequence[DryingRun],
    material: str | Path | None,
    level: float,
    target: float | None,
) -> CurveAnalysis:
    """Fit the runs. JAX is loaded last, so that bad input need not wait for it."""
    if material is not None:
        path = find_material(material)
        material_file = read_material(path)
        weighed = weighed_runs(runs)
    from luikax.curves.analysis import analyse_runs

    if material is None:
        return analyse_runs(runs, level, target)
    from luikax.study.weighings.choice import first_fitter, physical_model

    fitter = first_fitter(material_file, weighed)
    analysis = analyse_runs(runs, level, target, with_fick=False)
    record = physical_model(fitter, level)
    warnings = (*analysis.warnings, *record.warnings)
    inputs = (*input_paths(analysis), path)
    physical = PhysicalModel(**vars(replace(record, warnings=warnings, inputs=inputs)))
    return replace(
        analysis, physical=physical, verdict=record.verdict, warnings=warnings
    )


def _call(files: Sequence[Any], options: CurveOptions) -> str:
    def as_written(file: Any) -> str | Weighings:
        if isinstance(file, Weighings):
            return file
        return str(file) if isinstance(file, str | Path) else "readings"

    names = list(map(as_written, files))
    arguments = [repr(names if len(names) > 1 else names[0])]
    for name, value in options.given().items():
        arguments.append(f"{name}={np.asarray(value, object).tolist()!r}")
    return f"luikax.curve({', '.join(arguments)})"
