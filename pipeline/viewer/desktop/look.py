"""How a frame is drawn."""

from dataclasses import dataclass

from pipeline._errors import InputError
from pipeline._modes import BAKED_MODES, METHODS
from pipeline.shading.local import choose_shading
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS


@dataclass(frozen=True)
class Look:
    mode: str = "extended"
    method: str = "two-pass"
    shading: str | None = None  # None is the mode's own
    highlight: str | None = None  # None is the material's own
    stops: float = 0.0  # from the baked exposure
    lights: bool = True
    wireframe: bool = False
    arrows: bool = False

    def __post_init__(self) -> None:
        for kind, value, known in (("mode", self.mode, BAKED_MODES), ("method", self.method, METHODS)):
            if value not in known:
                raise InputError(f"the viewer has no {kind} '{value}'; choose from {', '.join(known)}")
        choose_shading(self.mode, self.shading)

    @property
    def drawn_mode(self) -> str:
        """Only the portable fit has one specular coefficient for a whole part."""
        return "portable" if self.method == "fixed-specular" and self.mode in FIXED_FUNCTION_FITS else self.mode

    @property
    def drawn_shading(self) -> str:
        return choose_shading(self.mode, self.shading)

    @property
    def drawn_method(self) -> str:
        """Fixed function can neither light a pixel nor change the exposure of displayed values."""
        fixed = self.mode in FIXED_FUNCTION_FITS and self.drawn_shading != "pixel" and self.stops == 0
        return self.method if fixed else "shader"
