"""The report for someone else's core: one page that needs no other file, and its plots as PNG."""

from ..page import page_files
from .plots import core_plots
from .result import CoreComparison
from .tables import core_tables, diagnosis, verdict

_CAPTIONS = {
    "spectrum": "Each core's output less floating point, for the same input.",
    "error": "Rounding to nearest spreads the error evenly about 0, and truncation moves it. The "
    "test signals end with patterns that rise to full scale, where a core saturates or wraps.",
    "tones": "Each large dot is a steady tone. Any small dots are aliases of a slow sweep, where "
    "they stand clear of the noise.",
}


def report_files(result: CoreComparison) -> dict[str, bytes]:
    return page_files(
        "foreign/page.html.jinja",
        result.design,
        core_plots(result),
        _CAPTIONS,
        name=result.name,
        headline=f"{result.name}, beside zoomfft's own core for the same requirement.",
        passed=result.passed,
        verdict=verdict(result),
        notes=[*diagnosis(result), *result.notes],
        results=core_tables(result),
    )
