"""Sharing the fit's work among the groups, by how much each would show without its gloss."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.fit.extended import Settings
from pipeline.fit.objects import diffuse_error
from pipeline.fit.subjects import Subject
from pipeline.gather.plan import Group, budget_growth

_FULL_FITS = 3.0  # a small scene gets the work of so many groups at full effort
_LEAST_SHARE = 0.12  # of the full effort
_ATTENTION_POWER = 0.35  # under 1, since small, shiny things draw the eye
_PLAIN_VALUE = 2.5  # a group needs the full effort from this value on: 8 levels of error over a twentieth of the view
_SHARP_VALUE = 0.3  # of the paper's modes, where `extended` shows sharp reflections instead
_FEWEST_LIGHTS, _LIGHT_STEP = 8, 4  # shaders take lights in fours
_SPLIT_SHARE = 0.8  # a split may triple the work, and is tried only from this share on
_GAIN_PER_TARGET = 0.03  # of `fit.target_error`: what a light must take off the error, to be worth drawing


class Allotment(NamedTuple):
    extended: Settings
    fixed_effort: float


def _shares(values: Array, budget: float) -> Array:
    shares = np.minimum(values / _PLAIN_VALUE, 1)
    while shares.sum() > 1.01 * budget:
        values = values * budget / shares.sum()
        shares = np.minimum(values / _PLAIN_VALUE, 1)
    return np.maximum(shares, _LEAST_SHARE)


def _extended_settings(group: Group, share: float, full: Settings) -> Settings:
    wanted = _LIGHT_STEP * math.ceil(full.max_lights * math.sqrt(share) / _LIGHT_STEP)
    lights = 0 if group.sharp == 1 else min(max(wanted, _FEWEST_LIGHTS), full.max_lights)
    may_split = group.sites.everywhere and share >= _SPLIT_SHARE
    return replace(
        full,
        max_lights=lights,
        effort=max(full.effort * share, _LEAST_SHARE),
        large=full.large if may_split else np.inf,
        divisible=group.sites.everywhere,
        # The gain is measured with noise, so what matters most never stops early by chance.
        least_gain=(share < 1) * _GAIN_PER_TARGET * full.target_error / max(1 - group.sharp, 0.1),
    )


def allot(groups: Sequence[Group], subjects: Sequence[Subject], full: Settings) -> list[Allotment]:
    sharp, attention = np.array([group.sharp for group in groups]), np.array([group.attention for group in groups])
    values = np.array([diffuse_error(subject) for subject in subjects]) * attention**_ATTENTION_POWER
    budget = _FULL_FITS * budget_growth(sum(len(group.nodes) for group in groups))
    extended = _shares(values * (1 - sharp), budget)
    fixed = _shares(values * np.maximum(1 - sharp, _SHARP_VALUE), _FULL_FITS)
    return [
        Allotment(_extended_settings(group, one, full), max(full.effort * other, _LEAST_SHARE))
        for group, one, other in zip(groups, extended.tolist(), fixed.tolist(), strict=True)
    ]
