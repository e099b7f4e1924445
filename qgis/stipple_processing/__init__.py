"""Stipple in the Processing Toolbox of QGIS. Each algorithm runs the `stipple` program in a process of its own."""

from .plugin import Plugin


def classFactory(interface: object) -> Plugin:
    return Plugin()
