"""How much of a device each layer of a drawing covers."""

from collections.abc import Mapping

import shapely

from microfem.geometry.importers.drawings.layers import LayerSet
from microfem.geometry.inspection.findings import LayerShare


def layer_shares(
    fluid: shapely.Geometry, layers: Mapping[str, LayerSet], depths: Mapping[str, float]
) -> list[LayerShare]:
    shapely.prepare(fluid)
    found = []
    for name, layer in layers.items():
        met = layer.devices[shapely.intersects(fluid, layer.devices)]
        parts, is_cut = met.copy(), ~shapely.covers(fluid, met)
        parts[is_cut] = shapely.intersection(fluid, met[is_cut])
        share = float(shapely.area(parts).sum() / fluid.area)
        found.append(LayerShare(name, shapely.MultiPolygon([*met]), share, depths.get(name)))
    return found
