"""The up axis that authoring tools use in formats which have no place to state one."""

import re

from pipeline.readers.model import Stated

# By default these write PLY and STL in their own frame, with Z up. Blender turns OBJ to Y up, so OBJ is not asked.
_Z_UP = {
    "Blender": r"blender",
    "SketchUp": r"sketchup",
    "Rhino": r"rhino",
    "AutoCAD": r"autocad",
    "Revit": r"revit",
    "3ds Max": r"3ds ?max|stlexp",
    "OpenSCAD": r"openscad",
    "FreeCAD": r"freecad|mesh-mesh-mesh",
    "Open CASCADE": r"open ?cascade",
    "CATIA": r"catia",
    "CloudCompare": r"cloudcompare",
}


def from_header(header: bytes) -> Stated:
    text = header.replace(b"\0", b"").decode("latin-1").lower()
    tool = next((name for name, mark in _Z_UP.items() if re.search(mark, text)), "")
    return Stated(likely_up="z" if tool else None, tool=tool)
