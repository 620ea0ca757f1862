"""The stages in order, and which of them a run covers."""

from pipeline._errors import InputError
from pipeline._modes import STAGE_NAMES
from pipeline.stages import compare, export, fit, gather, mesh, radiosity, scene

STAGES = (scene.STAGE, mesh.STAGE, radiosity.STAGE, gather.STAGE, fit.STAGE, export.STAGE, compare.STAGE)


def select(until: str | None, start: str | None, only: str | None, force: bool) -> tuple[list[str], set[str]]:
    """The stages to bring up to date, and those among them to recompute even if cached."""
    for name in (until, start, only):
        if name is not None and name not in STAGE_NAMES:
            raise InputError(f"there is no stage '{name}'; choose from {', '.join(STAGE_NAMES)}")
    if only and (until or start):
        raise InputError("--stage cannot be combined with --from or --until")
    until, start = until or only or STAGE_NAMES[-1], start or only
    wanted = list(STAGE_NAMES[: STAGE_NAMES.index(until) + 1])
    if start and start not in wanted:
        raise InputError(f"--from {start} comes after --until {until}")
    if start:
        return wanted, set(wanted[wanted.index(start) :])
    return wanted, set(wanted if force else ())
