// A pose is { eye, yaw, pitch, roll, fov }, with angles in radians. At zero it looks along -Z with +Y up.

import { addScaled, cross, dot, scale, subtract, unit } from "./vectors.js";
import { View } from "./view.js";

export function axesOf({ yaw, pitch, roll }) {
  const forward = [-Math.sin(yaw) * Math.cos(pitch), Math.sin(pitch), -Math.cos(yaw) * Math.cos(pitch)];
  const levelRight = [Math.cos(yaw), 0, -Math.sin(yaw)];
  const right = addScaled(scale(levelRight, Math.cos(roll)), cross(levelRight, forward), Math.sin(roll));
  return { forward, right, up: cross(right, forward) };
}

export function anglesToward([x, y, z]) {
  return { yaw: Math.atan2(-x, -z), pitch: Math.atan2(y, Math.hypot(x, z)), roll: 0 };
}

export function poseOf(camera) {
  const forward = unit(subtract(camera.target, camera.position));
  const right = cross(forward, camera.up);
  const angles = anglesToward(forward);
  if (Math.hypot(forward[0], forward[2]) < 1e-6) angles.yaw = Math.atan2(-right[2], right[0]);
  const upright = axesOf(angles);
  const roll = Math.atan2(dot(right, upright.up), dot(right, upright.right));
  return { eye: camera.position, ...angles, roll, fov: (camera.fov * Math.PI) / 180 };
}

export function mixPoses(from, to, share) {
  const pose = { eye: addScaled(from.eye, subtract(to.eye, from.eye), share) };
  for (const key of ["yaw", "pitch", "roll", "fov"]) {
    const turn = to[key] - from[key];
    pose[key] = from[key] + share * Math.atan2(Math.sin(turn), Math.cos(turn));
  }
  return pose;
}

/** A pose seen through a window `aspect` times as wide as it is high. */
export class Frustum extends View {
  constructor(pose, aspect, near) {
    const { forward, right, up } = axesOf(pose);
    const high = Math.tan(pose.fov / 2);
    super(pose.eye, [scale(right, high * aspect), scale(up, high), forward], near);
  }
}
