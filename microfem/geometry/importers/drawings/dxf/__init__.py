"""Reading DXF through ezdxf."""
