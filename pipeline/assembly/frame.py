"""Units and the up axis."""

from pipeline.readers import transforms
from pipeline.readers.model import Model


def in_stated_frame(model: Model, units: str | float, up: str) -> Model:
    """In metres with Y up, as far as the settings, or else the file, say how."""
    units = (model.stated.units or 1.0) if units == "auto" else units
    return model.moved(transforms.to_metres_y_up(units, (model.stated.up or "y") if up == "auto" else up))
