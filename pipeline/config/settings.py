"""The config: one settings model for each stage."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from pipeline.scene.description import SceneSettings


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _auto_or(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, expected").removeprefix("Input should be")
        raise ValueError(f"expected auto, or{cause.split(',')[0]}") from None


def _sides(value: Any) -> Any:
    return value.lower().split("x") if isinstance(value, str) else value


_NUMBER, _AUTO = BeforeValidator(_not_a_switch), WrapValidator(_auto_or)
Auto = Literal["auto"]
Detail = Annotated[float, Field(ge=0.05, le=20), _NUMBER]
Levels = Annotated[float, Field(gt=0, le=255), _NUMBER]
Seed = Annotated[int, Field(ge=0, lt=2**31, description="Chooses the random samples."), _NUMBER]
Side = Annotated[int, Field(ge=16, le=4096), _NUMBER]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class MeshSettings(_Section):
    """The mesh that carries the light."""

    max_vertices: Annotated[Annotated[int, Field(ge=100, lt=2**31), _NUMBER] | Auto, _AUTO] = Field(
        default="auto", description="The most vertices that refinement may bring the mesh to."
    )
    detail: Detail = Field(default=1.0, description="Divides every edge length: 2 gives about four times the vertices.")


class RadiositySettings(_Section):
    """The diffuse light."""

    photons: Annotated[Annotated[int, Field(ge=1000, le=10**11), _NUMBER] | Auto, _AUTO] = Field(
        default="auto", description="More photons take more time, but no more memory."
    )
    tolerance: Annotated[Levels | Auto, _AUTO] = Field(
        default="auto", description="The error allowed between vertices, in 8-bit levels."
    )
    seed: Seed = 0


class GatherSettings(_Section):
    """The glossy light, at each vertex and in each direction."""

    detail: Detail = Field(default=1.0, description="Scales the number of directions and rays.")
    seed: Seed = 0


class FitSettings(_Section):
    """The virtual lights."""

    lights: Annotated[int, Field(ge=1, le=64), _NUMBER] = Field(
        default=8, description="Lights for each object in the paper and refined fits."
    )
    fixed_specular: bool = Field(
        default=False, description="Gives the refined fit one specular colour for each object."
    )
    max_lights: Annotated[int, Field(ge=1, le=32), _NUMBER] = Field(
        default=32, description="The most lights for each object in the extended fit."
    )
    target_error: Levels = Field(
        default=1.5, description="The extended fit adds lights until this error, in 8-bit levels."
    )
    seed: Seed = 0


class ExportSettings(_Section):
    """The walkthrough files."""

    texture_megabytes: Annotated[float, Field(gt=0, le=1e4), _NUMBER] = Field(
        default=2.5, description="The most that the page's textures add to its download."
    )
    texture_memory: Annotated[float, Field(gt=0, le=1e5), _NUMBER] = Field(
        default=256, description="The most graphics memory that the page's textures take, in megabytes."
    )


class CompareSettings(_Section):
    """The report."""

    size: Annotated[tuple[Side, Side], BeforeValidator(_sides, json_schema_input_type=str | tuple[int, int])] = Field(
        default=(400, 300), description="Width and height of its pictures."
    )
    samples: Annotated[Annotated[int, Field(ge=1, le=10**6), _NUMBER] | Auto, _AUTO] = Field(
        default="auto", description="Paths for each pixel of the path-traced pictures."
    )


class DisplaySettings(_Section):
    """From radiance to the screen."""

    exposure: Annotated[Annotated[float, Field(ge=1e-12, le=1e12), _NUMBER] | Auto, _AUTO] = Field(
        default="auto", description="Multiplies radiance in cd/m2, so that 1 is white."
    )
    tonemap: Literal["neutral", "clip"] = Field(
        default="neutral", description="Khronos PBR Neutral, or clipping at white."
    )


class Config(_Section):
    """A job for the light baker."""

    version: Literal[1] = Field(default=1, description="The version of this format.")
    quality: Literal["draft", "normal", "high"] = Field(
        default="normal", description="Sets every `auto` of the bake at once."
    )
    scene: SceneSettings
    mesh: MeshSettings = Field(default_factory=MeshSettings)
    radiosity: RadiositySettings = Field(default_factory=RadiositySettings)
    gather: GatherSettings = Field(default_factory=GatherSettings)
    fit: FitSettings = Field(default_factory=FitSettings)
    export: ExportSettings = Field(default_factory=ExportSettings)
    compare: CompareSettings = Field(default_factory=CompareSettings)
    display: DisplaySettings = Field(default_factory=DisplaySettings)

    @field_validator("scene", "mesh", "radiosity", "gather", "fit", "export", "compare", "display", mode="before")
    @classmethod
    def _may_be_empty(cls, section: Any) -> Any:
        """Commenting out every key of a section leaves a null."""
        return {} if section is None else section
