"""Run by pvbatch: prints, as JSON, what ParaView makes of each results folder and plane given.

Usage: pvbatch paraview_slices.py FOLDER X [FOLDER X]...
"""

import json
import sys
from pathlib import Path

from paraview import servermanager, simple


def integrals(source, time=None):
    total = simple.IntegrateVariables(Input=source)
    total.UpdatePipeline(time)
    return servermanager.Fetch(total)


def flow_across(source, x, time=None):
    cut = simple.Slice(Input=source)
    cut.SliceType.Origin, cut.SliceType.Normal = [x, 0, 0], [1, 0, 0]
    return integrals(cut, time).GetPointData().GetArray("velocity").GetTuple(0)[0]


def read(folder, x):
    files = json.loads((folder / "results.json").read_text())["files"]
    fluid = simple.OpenDataFile(str(folder / files["fields"]))
    surface = servermanager.Fetch(simple.OpenDataFile(str(folder / files["boundaries"])))
    names = surface.GetCellData().GetAbstractArray("boundary")
    found = {
        "flow": flow_across(fluid, x),
        "volume": integrals(fluid).GetCellData().GetArray("Volume").GetValue(0),
        "names": sorted({names.GetValue(k) for k in range(names.GetNumberOfValues())}),
    }
    if files["animation"]:
        film = simple.OpenDataFile(str(folder / files["animation"]))
        found["frames"] = [(time, flow_across(film, x, time)) for time in film.TimestepValues]
    return found


pairs = zip(sys.argv[1::2], sys.argv[2::2], strict=True)
print(json.dumps({folder: read(Path(folder), float(x)) for folder, x in pairs}))
