"""A fit as an HTML page, and as a few tables for Jupyter."""

from collections.abc import Mapping, Sequence

from luikax.io import toml_text
from luikax.report import fit_text, page
from luikax.report.style import Figure
from luikax.report.text import NOT_KNOWN, TextTable, lines
from luikax.results.fit import FitRecord, Origin, without_knots

MOST_LOG_ROWS = 200
_CAPTIONS = {
    "fit": (
        "The confidence band holds the true curve at each time, and the prediction "
        "band holds a new reading. Residuals should scatter about 0 with no pattern."
    ),
    "functions": (
        "The band holds the true function at each point. In the shaded range the "
        "sample never was, and the curve is only a smooth continuation."
    ),
    "laws": "Over the temperatures and moisture contents that the sample went through.",
    "sensitivities": (
        "The change in a reading for a 100 % change in each unknown, to first order. "
        "Unknowns whose curves are small, or have the same shape, are hard to estimate."
    ),
    "regions": (
        "The joint confidence region of all the unknowns, to first order, as seen for "
        "each pair."
    ),
    "corner": "Draws from the posterior, with the best fit and the limits.",
    "iterations": "The points that the search moved to.",
}


def brief(result: FitRecord) -> page.Html:
    return page.join(
        page.paragraph(result.title),
        _verdict(result),
        _estimates(result),
        _sensors(result),
        page.notices(result.warnings),
    )


def whole(
    result: FitRecord, figures: Mapping[str, Sequence[Figure]], command: str
) -> page.Html:
    images = {
        kind: page.image(figures.get(kind, ()), caption)
        for kind, caption in _CAPTIONS.items()
    }
    header, rows = fit_text.points_table(
        fit_text.shown_points(result, result.log), "iteration", first=0
    )
    log = page.blocks(TextTable(header, rows[-MOST_LOG_ROWS:]))
    return page.document(
        result.title or "Fit",
        _verdict(result),
        page.section("Estimates", _estimates(result)),
        page.section("Warnings", page.notices(result.warnings)),
        page.section("The fit and its residuals", images["fit"], _sensors(result)),
        page.section("The posterior", images["corner"]),
        page.section("Unknown functions", images["functions"]),
        page.section("Fitted laws", images["laws"]),
        page.section("Sensitivities", images["sensitivities"]),
        page.section("Correlations", _correlations(result), images["regions"]),
        page.section(
            "The search",
            page.paragraph(result.message),
            images["iterations"],
            page.details("The last iterations", log),
        ),
        page.section("To repeat this run", *_provenance(result.origin, command)),
    )


def _verdict(result: FitRecord) -> page.Html:
    text, good = fit_text.verdict(result)
    return page.verdict(text, good=good)


def _estimates(result: FitRecord) -> page.Html:
    search = " ".join(fit_text.search_lines(result))
    rivals = fit_text.rivals_table(result)
    return page.blocks(*fit_text.estimate_tables(result), search, rivals)


def _sensors(result: FitRecord) -> page.Html:
    return page.blocks(*fit_text.sensor_tables(result))


def _correlations(result: FitRecord) -> page.Html:
    places = {name: place for place, name in enumerate(result.parameters)}
    names = without_knots(result, places)
    if len(names) < 2:
        return page.Html()
    matrix = result.correlations[list(names.values())][:, list(names.values())]
    rows = [
        [name, *(f"{value:+.3f}" if abs(value) <= 1 else NOT_KNOWN for value in row)]
        for name, row in zip(names, matrix, strict=True)
    ]
    return page.table(["", *names], rows)


def _provenance(origin: Origin, command: str) -> list[page.Html]:
    versions = ", ".join(f"{name} {each}" for name, each in origin.versions.items())
    options = {"method": origin.options.method, "seed": origin.options.seed}
    options |= origin.options.to_dict()
    files = [
        f"{name or 'Data'}: {each['summary']}\n  checksum {each['checksum']}"
        for name, each in origin.data.items()
    ]
    text = lines(command, versions, f"Options: {toml_text.inline(options)}", *files)
    parts = [page.preformatted(text)]
    if origin.document:
        case = page.preformatted(toml_text.document(origin.document))
        parts.append(page.details("The case", case))
    return parts
