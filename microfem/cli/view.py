"""`microfem view`."""

import argparse
import sys
from pathlib import Path

from microfem.cli.status import DONE
from microfem.errors import InputError
from microfem.output import viewing
from microfem.output.files.folder import POINTS, write_together
from microfem.output.loading import load_result
from microfem.output.result import Result
from microfem.parallel import launcher_rank


def command(arguments: argparse.Namespace) -> int:
    if launcher_rank():
        return DONE
    given, quantity = arguments.folder, arguments.show
    folder, result = given.parent if given.is_file() else given, load_result(given)
    if not isinstance(result, Result):
        raise InputError(
            f"{folder}: holds a study, whose charts are in its report.html. To view one point, run "
            f"it with --fields, and give that point's folder under {folder / POINTS}."
        )
    if quantity == "shear" and not result.files.boundaries:
        raise InputError("--show: these results have no walls. Show the speed or the pressure.")
    if not result.files.fields:
        result.dataset()
    has_display = viewing.has_display()
    if has_display and arguments.screenshot is None:
        viewing.scene(result, quantity).show()
        return DONE
    path = arguments.screenshot if isinstance(arguments.screenshot, Path) else folder / "view.png"
    if path.suffix.lower() != ".png":
        raise InputError(f"--screenshot: {path} must end in .png.")
    if has_display or viewing.can_draw_unseen():
        picture = viewing.screenshot(result, quantity)
    else:
        names = [name for name in result._page().plates() if name.endswith((quantity, "diagram"))]
        if not names and quantity != "speed":
            raise InputError(f"--show: drawing this {quantity} needs a display, or libosmesa6.")
        print("This is a flat picture. For one in 3D, install libosmesa6.", file=sys.stderr)
        picture = result.figure(next(iter(names), None))._repr_png_()
    write_together(path.parent, {path.name: lambda file: file.write(picture)})
    print(f"Wrote {path}" if arguments.screenshot else f"There is no display. Wrote {path}")
    return DONE
