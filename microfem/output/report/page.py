"""What a report is made of, and its HTML."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2

from microfem.output.guard import spared
from microfem.output.report.charts import Chart, Figure
from microfem.output.report.maps import Map

type Plate = Chart | Map


@dataclass(frozen=True)
class Card:
    label: str
    text: str
    other: str = ""
    """The same in another unit."""


@dataclass(frozen=True)
class TextTable:
    """A table of text. Without `headers`, its rows are labels and values."""

    rows: Sequence[Sequence[str]]
    headers: Sequence[str] = ()
    bars: Sequence[float] = ()
    """A bar for each row, as a share from -1 to 1."""
    note: str = ""


@dataclass(frozen=True)
class Chapter:
    title: str
    plates: Callable[[], Iterable[Plate]] = tuple
    grids: Sequence[TextTable] = ()
    notes: Sequence[str] = ()
    code: str = ""


@dataclass(frozen=True)
class Page:
    description: str
    cards: Sequence[Card]
    status: str
    alarm: str
    """Why the answer falls short, if it does."""
    warnings: Sequence[str]
    sections: Sequence[Chapter]
    version: str
    after: Sequence[Chapter] = ()
    """What follows the warnings."""

    def plates(self) -> dict[str, Plate]:
        return {plate.name: plate for section in self.sections for plate in section.plates()}

    def figures(self) -> dict[str, Figure]:
        return {name: plate.figure() for name, plate in self.plates().items()}

    def html(self, title: str) -> str:
        return _template().render(page=self, title=title, pictures=_pictures)


def _pictures(section: Chapter) -> tuple[list[tuple[Plate, Any]], str]:
    """Draw as many as can be drawn, and say why the rest cannot."""
    drawn: list[tuple[Plate, Any]] = []
    return drawn, spared(lambda: drawn.extend((p, p.picture()) for p in section.plates()))[1]


@cache
def _template() -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("report.html")
