"""What a case's result and a study's have in common: a report, and its figures."""

import html
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from microfem.case.table import suggest
from microfem.errors import InputError, MicrofemError
from microfem.output.folder import Writer

if TYPE_CHECKING:
    from microfem.output.report.charts import Figure
    from microfem.output.report.page import Page

REPORT = "report.html"


def spared[T](draw: Callable[[], T]) -> tuple[T | None, str]:
    """What is drawn, or else why not. A picture that fails must not cost the user the results."""
    try:
        return draw(), ""
    except MicrofemError:
        raise
    except Exception as error:
        fault = f"A picture could not be drawn: {type(error).__name__}: {error}"
        warnings.warn(fault, RuntimeWarning, stacklevel=1)
        return None, fault


class Pictured(ABC):
    """Matplotlib is loaded only once a picture is wanted."""

    @abstractmethod
    def _page(self) -> "Page": ...

    def figures(self) -> dict[str, "Figure"]:
        """The report's maps and charts as new Matplotlib figures, by name."""
        return self._page().figures()

    def figure(self, name: str | None = None) -> "Figure":
        """One of `figures`, by default the first."""
        plates = self._page().plates()
        name = next(iter(plates), "") if name is None else name
        if name not in plates:
            raise InputError(f"No figure '{name}'. {suggest(name, plates)}")
        return plates[name].figure()

    def html(self, title: str = "Results") -> str:
        """The report."""
        return self._page().html(title)

    def _report_writer(self, folder: Path, title: str | None) -> Writer:
        page, fault = spared(lambda: self.html(title or folder.resolve().name))
        plain = f'<!DOCTYPE html><meta charset="utf-8"><pre>{html.escape(f"{self}\n{fault}")}</pre>'
        return lambda file: file.write((page or plain).encode(errors="backslashreplace"))

    def _repr_html_(self) -> str:
        # In a frame, its styles and the notebook's stay apart.
        style = "width: 100%; height: 720px; border: 1px solid #d9dee4; resize: vertical"
        return f'<iframe style="{style}" srcdoc="{html.escape(self.html())}"></iframe>'
