"""Chooses the light, and sets it up."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pipeline.assembly.appearance import LUMINANCE, glow_by_object
from pipeline.assembly.directions import UP, forward
from pipeline.assembly.layout.plan import Plan
from pipeline.assembly.light import arrival, props, skies
from pipeline.assembly.notes import Notes, counted
from pipeline.assembly.probe import Probe
from pipeline.assembly.views.outside import has_an_outside
from pipeline.readers.model import listing
from pipeline.scene.description import SceneSettings, SunSettings
from pipeline.scene.types import Camera, Scene

Lighting = Literal["daylight", "studio", "own"]

_SUN_HEIGHT, _SUN_HEIGHT_WITH_NO_ROOF = 35.0, 60.0  # degrees: low enough to reach into rooms, or to their floors
_BEARINGS = np.arange(10, 360, 20)  # none along an axis, where light would graze the walls
_SUN_PATCHES = 0.06  # of a picture, past which more is no better
_OVER_THE_SHOULDER = 50.0  # degrees from the camera, for a building that is seen from outside
_SKY_OVER_LAMPS = 2.0  # cd/m2 for each lux of the model's lamps, so that the two weigh alike indoors
_STUDIO_OVER_SUN = 0.7  # cd/m2 for each lux of the model's sun, which stays as an accent


class Stage(NamedTuple):
    """What is to be lit."""

    probe: Probe
    plan: Plan
    views: list[Camera]  # the scene's own or the chosen ones, the best first


def choose_lighting(stage: Stage, settings: SceneSettings, stated: bool) -> Lighting:
    """With `stated`, the config or the file has said how the scene is lit."""
    if settings.lighting != "auto":
        return settings.lighting
    if settings.sun is not None:
        return "daylight"
    if stated or _own_light_is_useful(stage):
        return "own"
    return "daylight" if stage.plan.outdoors else "studio"


def _own_light_is_useful(stage: Stage) -> bool:
    probe, plan, views = stage
    if probe.scene.cameras:
        return arrival.lights_its_cameras(probe, plan)
    if plan.rooms:
        return arrival.lights_the_building(arrival.in_rooms(probe, plan), plan)
    # A thing that only glows, or has only a sun, would float in a black void.
    kinds, grounded = {light.kind for light in probe.scene.lights}, props.has_own_ground(probe, plan)
    if grounded and "directional" in kinds:
        return True
    has_a_setting = grounded or (plan.interior is not None and plan.interior.roofed) or kinds - {"directional"}
    return bool(has_a_setting) and arrival.lights_the_object(arrival.in_views(probe, views))


def _reason(scene: Scene) -> str:
    return "its own light is too little" if scene.lights or glow_by_object(scene).any() else "there is no light"


def _own_sun(scene: Scene) -> float:
    return float(sum(LUMINANCE @ light.intensity for light in scene.lights if light.kind == "directional"))


def in_a_studio(stage: Stage, settings: SceneSettings, notes: Notes) -> Scene:
    probe, plan, views = stage
    scene, (x, _, z) = probe.scene, -forward(views[0])
    level = max(1.0, _STUDIO_OVER_SUN * _own_sun(scene), arrival.in_views(probe, views).typical) * settings.sky_scale
    if settings.lighting == "auto":
        notes.tell(
            f"{_reason(scene)}, so it stands in a studio",
            "scene.sky or scene.lights set your own, and scene.lighting: own adds none",
        )
    if scene.sky is None:
        azimuth = np.degrees(np.arctan2(x, z)) + settings.sky_rotation
        scene = replace(scene, sky=skies.studio_sky(level, azimuth, scene.lights))
    from_below = any(view.position[1] < probe.low[1] for view in views[:1])
    if settings.ground and not from_below and not props.has_own_ground(probe, plan):
        scene = props.with_ground(scene, probe, plan, "backdrop", skies.BACKDROP)
    return scene


def in_daylight(stage: Stage, settings: SceneSettings, notes: Notes) -> Scene:
    stage = _with_windows(stage, settings, notes)
    probe, plan, views = stage
    scene, wanted = probe.scene, settings.sun or SunSettings()
    lamplight = arrival.in_rooms(probe, plan) if plan.rooms else arrival.in_views(probe, views)
    keeps_its_sun = settings.sun is None and _own_sun(scene) > 0
    lux = _own_sun(scene) if keeps_its_sun else wanted.intensity
    contrast = skies.HAZY_SUN_OVER_SKY if plan.roofless else skies.SUN_OVER_SKY
    level = lux / contrast if lux else _sky_level(scene, lamplight)

    added = "a sky"
    if not keeps_its_sun:
        height = wanted.height or (_SUN_HEIGHT_WITH_NO_ROOF if plan.roofless else _SUN_HEIGHT)
        bearing = _best_bearing(stage, height) if wanted.bearing is None else wanted.bearing
        sun = skies.sun(height, bearing, level * contrast)
        scene = replace(scene, lights=(*(light for light in scene.lights if light.kind != "directional"), sun))
        added = f"a sun {height:g} degrees high at bearing {bearing:g}"
    if scene.sky is None:
        scene = replace(scene, sky=skies.day_sky(level * settings.sky_scale, scene.lights))
    if settings.lighting == "auto" and settings.sun is None:
        notes.tell(
            f"{_reason(probe.scene)}, so it gets daylight, with {added}",
            "scene.sun or scene.sky set your own, and scene.lighting: own adds none",
        )

    if plan.rooms and settings.fill and not all(material.unlit for material in probe.materials):
        unlit = [room for room, lit in zip(plan.rooms, arrival.lit_rooms(lamplight), strict=True) if not lit]
        if dark := [spots for room in unlit if (spots := props.dark_spots(probe, plan, room))]:
            scene = props.with_panels(scene, [spot for spots in dark for spot in spots], level)
            notes.tell(
                f"{counted(len(dark), 'room')} with little or no daylight got soft ceiling lights",
                "scene.fill: false adds none",
            )
    if settings.ground and has_an_outside(probe, plan) and not props.has_own_ground(probe, plan):
        scene = props.with_ground(scene, probe, plan, "ground", skies.GROUND)
    return scene


def _sky_level(scene: Scene, lamplight: arrival.Arrival) -> float:
    """1 cd/m2, at which a plain emissive colour still glows, unless the scene's sky or lamps set another scale."""
    if scene.sky is not None:
        return float((scene.sky[: (len(scene.sky) + 1) // 2] @ LUMINANCE).mean())
    return max(1.0, _SKY_OVER_LAMPS * lamplight.typical)


def _with_windows(stage: Stage, settings: SceneSettings, notes: Notes) -> Stage:
    probe, plan, _ = stage
    if not (plan.rooms and settings.repair.glass and (panes := props.opaque_glass(probe)).any()):
        return stage
    names = [probe.materials[index].name for index in np.flatnonzero(panes)]
    notes.tell(f"opaque glass was made clear: {listing(names, 3)}", "scene.repair.glass: false leaves it opaque")
    return stage._replace(probe=Probe(props.with_clear_glass(probe.scene, panes)))


def _best_bearing(stage: Stage, height: float) -> float:
    """That which lays patches of sun in the first views, or else lights the first from over the shoulder."""
    probe, plan, views = stage
    x, _, z = -forward(views[0])
    shoulder = 180 - np.degrees(np.arctan2(x, z)) + _OVER_THE_SHOULDER
    scores, suns = 0.01 * np.cos(np.radians(_BEARINGS - shoulder)), skies.to_sun(height, _BEARINGS)[:, None]
    for rank, view in enumerate(views[:4] if plan.rooms and not plan.roofless else []):
        hits = probe.picture(view, 32)
        indoors = hits.found & probe.cast(probe.leaving(hits), UP).found
        sunlit = ~probe.cast_through_glass(probe.leaving(hits), suns).found & ((suns * hits.normal).sum(axis=-1) > 0)
        scores += np.minimum((sunlit & indoors).mean(axis=1) / _SUN_PATCHES, 1) / 2**rank
    return float(_BEARINGS[scores.argmax()])
