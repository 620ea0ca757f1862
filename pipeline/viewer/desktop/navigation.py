"""Walking, orbiting and flying. Lengths are metres, and Y is up."""

import math
from dataclasses import replace

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.render.layers import join_parts
from pipeline.scene.types import Camera
from pipeline.shading.walkthrough import Walkthrough
from pipeline.tracing.rays import Tracer

STYLES = ("walk", "orbit", "fly")
EYE_HEIGHT = 1.6
BODY_RADIUS = 0.25
_STEP = 0.35  # anything lower is stepped onto
_WALKING_SPEED = 1.5
_SETTLING_SPEED = 2.5  # of the eye, up or down
_STEEPEST = math.radians(89)
_UP = np.array([0.0, 1.0, 0.0])
_AROUND = np.array([(math.cos(angle), 0, math.sin(angle)) for angle in np.arange(32) * math.pi / 16])


class Obstacles:
    def __init__(self, walkthrough: Walkthrough) -> None:
        surfaces = join_parts(walkthrough)
        self._positions, self._triangles = surfaces.positions, surfaces.triangles
        self._tracer = Tracer(self._positions, self._triangles)
        self.extent = np.ptp(self._positions, axis=0) if len(self._positions) else np.ones(3)

    def distance(self, origin: Array, direction: Array) -> float:
        """Infinite if nothing is in the way."""
        return float(self._tracer.cast(origin[None], direction[None])[1][0])

    def depth_of_floor(self, eye: Array) -> float | None:
        """How far below the eye the floor is. A table top is passed over if there is a floor under it."""
        depth = self.distance(eye, -_UP)
        while depth < EYE_HEIGHT - _STEP:
            deeper = depth + 1e-3 + self.distance(eye - (depth + 1e-3) * _UP, -_UP)
            if deeper > EYE_HEIGHT + 2 * _STEP:
                break
            depth = deeper
        return depth if math.isfinite(depth) else None

    def push_out(self, eye: Array, floor_depth: float) -> Array:
        """Moves a body sideways until nothing between its shins and its eyes is within reach."""
        drops = np.linspace(0, max(min(floor_depth, EYE_HEIGHT) - _STEP, 0), 6)
        directions = np.tile(_AROUND, (len(drops), 1))
        for _ in range(4):
            hit, distances, _uv = self._tracer.cast(np.repeat(eye - drops[:, None] * _UP, len(_AROUND), 0), directions)
            nearest = int(np.argmin(distances))
            if distances[nearest] >= BODY_RADIUS - 1e-4:
                break
            a, b, c = self._positions[self._triangles[hit[nearest]]].astype(np.float64)
            normal = unit_rows(np.cross(b - a, c - a) * (1, 0, 1))
            facing = float(normal @ directions[nearest])
            # Along the wall's normal, the body slides without drifting.
            away = -np.sign(facing) * normal if abs(facing) > 0.9 else -directions[nearest]
            eye = eye + away * min(BODY_RADIUS - distances[nearest], BODY_RADIUS / 2)
        return eye


class Navigator:
    """The camera's target is the pivot of an orbit."""

    def __init__(self, obstacles: Obstacles, camera: Camera) -> None:
        self._obstacles, self.camera = obstacles, camera
        self._size = float(np.linalg.norm(obstacles.extent))
        depth = obstacles.depth_of_floor(np.array(camera.position))
        roomy = depth is not None and depth < 2 * EYE_HEIGHT and obstacles.extent[1] > EYE_HEIGHT + _STEP
        self.style = "walk" if roomy else "orbit"

    def _frame(self) -> tuple[Array, Array, Array, float]:
        """The eye, unit forward, level unit right, and the distance to the target."""
        eye = np.array(self.camera.position, np.float64)
        ahead = self.camera.target - eye
        level = np.cross(ahead, _UP)
        right = level if np.linalg.norm(level) > 1e-6 * np.linalg.norm(ahead) else np.cross(ahead, self.camera.up)
        return eye, unit_rows(ahead), unit_rows(right), float(np.linalg.norm(ahead))

    def _place(self, eye: Array, ahead: Array) -> None:
        self.camera = replace(self.camera, position=tuple(eye.tolist()), target=tuple((eye + ahead).tolist()))

    def set_style(self, style: str) -> None:
        """An orbit goes round whatever is in the middle of the picture."""
        self.style = style
        eye, forward, _, _ = self._frame()
        distance = self._obstacles.distance(eye, forward)
        if style == "orbit" and 1e-4 * self._size < distance < math.inf:
            self._place(eye, distance * forward)

    def turn(self, rightward: float, upward: float) -> None:
        """Turns the line of sight by these angles, in radians: about the target in an orbit, else about the eye."""
        eye, forward, right, distance = self._frame()
        pitch = float(np.clip(math.asin(np.clip(forward[1], -1, 1)) + upward, -_STEEPEST, _STEEPEST))
        level = math.cos(rightward) * np.cross(_UP, right) + math.sin(rightward) * right
        ahead = distance * (math.cos(pitch) * level + math.sin(pitch) * _UP)
        self._place(self.camera.target - ahead if self.style == "orbit" else eye, ahead)
        self.camera = replace(self.camera, up=(0.0, 1.0, 0.0))

    def pan(self, rightward: float, upward: float) -> None:
        """Slides the eye and the target, by shares of the picture's height. A walker stays on the floor."""
        eye, forward, right, distance = self._frame()
        span = 2 * distance * math.tan(math.radians(self.camera.fov) / 2)
        if self.style == "walk":
            self.move(np.array([rightward, 0, 0]), span / _WALKING_SPEED)
        else:
            self._place(eye + span * (rightward * right + upward * np.cross(right, forward)), distance * forward)

    def move(self, intent: Array, seconds: float) -> None:
        """`intent` is right, up and forward, in multiples of the usual speed."""
        eye, forward, right, distance = self._frame()
        rightward, upward, onward = (intent * seconds).tolist()
        if self.style == "orbit":
            closer = float(np.clip(distance * math.exp(-onward), 1e-3 * self._size, max(20 * self._size, distance)))
            self._place(eye + (distance - closer) * forward, closer * forward)
            if rightward or upward:
                self.turn(-rightward, -upward)
        elif self.style == "fly":
            speed = 0.2 * self._size
            self._place(eye + speed * (rightward * right + upward * _UP + onward * forward), distance * forward)
        else:
            stride = _WALKING_SPEED * (rightward * right + onward * np.cross(_UP, right))
            self._place(self._walk(eye, stride, seconds), distance * forward)

    def _walk(self, eye: Array, stride: Array, seconds: float) -> Array:
        """In steps shorter than the body's radius, so that no wall is jumped."""
        steps = max(1, math.ceil(np.linalg.norm(stride) / (0.4 * BODY_RADIUS)))
        for _ in range(steps):
            depth = self._obstacles.depth_of_floor(eye)
            eye = self._obstacles.push_out(eye + stride / steps, depth or EYE_HEIGHT)
            if depth is not None:
                limit = _SETTLING_SPEED * seconds / steps
                headroom = max(self._obstacles.distance(eye, _UP) - BODY_RADIUS / 2, 0)
                eye = eye + _UP * np.clip(EYE_HEIGHT - depth, -limit, min(limit, headroom))
        return eye
