"""A scatter study's charts: how each result spreads, and why."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from microfem.arrays import Floats
from microfem.estimation.spread import Spread
from microfem.output.report.charts import COLOURS, INK, Chart, legend, on_axis
from microfem.output.report.lettering import short
from microfem.output.study_table import StudyTable, columns

_MOST_CAUSES = 8


def scatter_charts(study: StudyTable, keys: Sequence[str]) -> Iterator[Chart]:
    assert study.scatter
    found = columns([row for row in study.rows if row.role == "sample"])
    for (key, unit), (values, _) in sorted(
        (item for item in found.items() if item[0][0] in keys), key=lambda i: keys.index(i[0][0])
    ):
        spread, known = study.scatter[key], values[np.isfinite(values)]
        draw = partial(_histogram, key, unit, known, spread)
        yield Chart(f"{key}.histogram", key, draw, f"In {len(known):,} samples.")
        if len(spread.shares) > 1:
            draw = partial(_causes, spread)
            yield Chart(f"{key}.causes", key, draw, "What each input causes by itself.")


def _histogram(key: str, unit: str, values: Floats, spread: Spread, axes: Axes) -> None:
    size = on_axis(axes.xaxis, key, values, unit, key)
    bins = int(np.clip(np.sqrt(len(values)) * 1.3, 5, 40))
    axes.hist(values / size, bins, color=COLOURS[0], rwidth=0.92)
    lines = {}
    for name, each, colour, dash in (
        ("nominal", spread.nominal, INK, "--"),
        ("lowest and highest", spread.minimum, COLOURS[1], ":"),
        ("lowest and highest", spread.maximum, COLOURS[1], ":"),
    ):
        if each:
            lines[name] = axes.axvline(each.value / size, color=colour, linestyle=dash)
    axes.set_ylabel("Samples")
    axes.locator_params(axis="x", nbins=6)
    axes.locator_params(axis="y", integer=True)
    axes.grid(axis="y")
    legend(axes, lines)


def _causes(spread: Spread, axes: Axes) -> None:
    known = {key: share for key, share in spread.shares.items() if share}
    keys = sorted(known, key=lambda key: known[key].value)[-_MOST_CAUSES:]
    shares, errors = 100 * np.array([[known[k].value, known[k].error] for k in keys], dtype=float).T
    axes.barh(range(len(keys)), shares, 0.6, xerr=errors, color=COLOURS[0], capsize=3)
    axes.set_yticks(range(len(keys)), [short(key) for key in keys], fontsize=9)
    axes.set(xlabel="Share of the variance [%]", xlim=(0, 105))
    axes.grid(axis="x")
