"""What a visualisation artist does on receiving a model: mends it, finds its rooms, and places views and light."""

from dataclasses import replace

import numpy as np

from pipeline.assembly.intent import Intent
from pipeline.assembly.layout.doors import shaped_as_doors
from pipeline.assembly.layout.plan import Plan, find_plan
from pipeline.assembly.light.lighting import Stage, choose_lighting, in_a_studio, in_daylight
from pipeline.assembly.notes import Notes, counted
from pipeline.assembly.probe import Probe
from pipeline.assembly.repairs.bulbs import with_clear_bulbs
from pipeline.assembly.repairs.faces import with_faces_turned
from pipeline.assembly.repairs.globes import with_one_sided_globes
from pipeline.assembly.repairs.twins import with_twins_one_sided
from pipeline.assembly.repairs.whites import with_real_whites
from pipeline.assembly.views import outside
from pipeline.assembly.views.cameras import completed, targeted
from pipeline.assembly.views.inside import room_views
from pipeline.readers.model import Model
from pipeline.scene.description import SceneSettings
from pipeline.scene.guide import Guide, Kind
from pipeline.scene.types import Camera, Scene


def staged(probe: Probe, model: Model, settings: SceneSettings, intent: Intent, notes: Notes) -> Scene:
    """`model` has what the file says of cameras, storeys and rooms, in the scene's frame."""
    repair = settings.repair
    if repair.twins:
        probe = probe.of(with_twins_one_sided(probe, intent.sides(probe.scene), notes))
    if repair.bulbs:
        probe = probe.of(with_clear_bulbs(probe, notes))
    plan = find_plan(probe, model, settings.kind)
    if repair.faces:
        probe = probe.of(with_faces_turned(probe, plan.eyes, intent.sides(probe.scene), notes))
    if repair.whites and not intent.states_picture(probe.scene):
        probe = probe.of(with_real_whites(probe, plan.eyes, intent.colors(probe.scene), notes))

    given = [targeted(x, probe) if x.name in model.untargeted else x for x in probe.scene.cameras]
    views, outside_place = (given, None) if given else _first_views(probe, plan)
    stage = Stage(probe, plan, views)
    lighting = choose_lighting(stage, settings, intent.light or probe.scene.sky is not None)
    scene = probe.scene if lighting == "own" else _LIGHTING[lighting](stage, settings, notes)
    if outside_place is not None and (scene.sky is not None or plan.roofless) and outside.has_an_outside(probe, plan):
        suns = [-np.array(light.direction) for light in scene.lights if light.kind == "directional"]
        view = outside.building_view(probe, plan, suns[0] if suns else None)
        views.insert(outside_place, replace(view, name="outside" if model.spaces else ""))
    guide = plan.guide(_kind(probe, plan, settings), _doors(probe, plan, intent))
    if not given:
        _tell_views(len(views), guide, notes)
    cameras = tuple(replace(camera, exposure=model.stated.exposure) for camera in completed(views))
    return with_one_sided_globes(Probe(replace(scene, cameras=cameras, guide=guide)))


def _tell_views(count: int, guide: Guide, notes: Notes) -> None:
    found = f"{counted(len(guide.rooms), 'room')} on {counted(len(guide.storeys), 'storey')}"
    settings = (
        "scene.cameras, scene.kind and scene.doors override" if guide.doors else "scene.cameras and scene.kind override"
    )
    say = notes.tell if len(guide.rooms) > 1 else notes.record
    say(f"{count} views were chosen for {found if guide.rooms else 'it, as an object'}", settings)


_LIGHTING = {"daylight": in_daylight, "studio": in_a_studio}


def _first_views(probe: Probe, plan: Plan) -> tuple[list[Camera], int | None]:
    """The views that do not depend on the light, and where among them one from outside belongs."""
    open_side = outside.open_side_view(probe, plan)
    if not plan.rooms:
        return [*open_side, *outside.object_views(probe)][:3], None
    inside = room_views(probe, plan)
    views = [*open_side, *(view.camera for view in inside)][: len(inside)]
    # Empty rooms say less of a house than its outside does, and one with no roof is made to be seen from above.
    return views, None if open_side else int(inside[0].furnished and not plan.roofless)


def _kind(probe: Probe, plan: Plan, settings: SceneSettings) -> Kind | None:
    if settings.kind != "auto":
        return settings.kind
    if plan.rooms:
        return "building"
    # A camera in the midst of things, as in a street or a cave, does not look at an object.
    low, high = probe.core
    amid = any(((low <= camera.position) & (high >= camera.position)).all() for camera in probe.scene.cameras)
    return None if amid else "object"


def _doors(probe: Probe, plan: Plan, intent: Intent) -> tuple[str, ...]:
    doors = intent.doors(probe.scene)
    if plan.rooms and not intent.lists_doors:
        doors = doors | shaped_as_doors(probe, plan.storeys, plan.metre)
    return tuple(probe.names(np.flatnonzero(doors)))
