"""What all entities state alike: their layer, their plane, and whether they are shown."""

from typing import Any

import ezdxf
from ezdxf.math import OCS

from microfem.geometry.importers.drawings.sheet import layer_name

LEVEL, STEEP = 1e-6, 0.045
"""The sines of the tilts up to which a plane is level, and from which it is no plan."""
_WORLD = OCS()


def flat(point: Any) -> complex:
    return complex(point[0], point[1])


def title_of(entity: Any) -> str:
    kind = entity.dxftype()
    article = "an" if kind.startswith((*"AEIO", "LW", "ML", "MP")) else "a"
    return f"{article} {kind} (handle {entity.dxf.handle})"


def layer_of(entity: Any) -> str:
    return layer_name(ezdxf.decode_dxf_unicode(_stated(entity, "layer", 8) or "0"))


def is_invisible(entity: Any) -> bool:
    return bool(_stated(entity, "invisible", 60))


def _stated(entity: Any, key: str, code: int) -> Any:
    """Read a key, also from the bare tags of a kind that ezdxf does not know."""
    if entity.dxf.is_supported(key):
        return entity.dxf.get(key)
    return next((tag.value for tag in getattr(entity, "xtags", ()) if tag.code == code), None)


def axes_of(entity: Any) -> Any:
    """Find the entity's own coordinate system. A normal of no length stands for the z axis."""
    normal = entity.dxf.get("extrusion")
    return _WORLD if normal is None or normal.is_null else OCS(normal)


def tilt_of(axes: Any) -> float:
    """Give the sine of the angle between a coordinate system's plane and the plan."""
    return abs(flat(axes.uz))
