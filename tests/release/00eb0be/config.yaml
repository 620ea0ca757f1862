# Every key of the config format, version 1.
version: 1
quality: draft
scene:
  file: scene.yaml
  units: m
  up: y
  smooth_angle: 30
  sky: [0.6, 0.7, 0.9]
  sky_scale: 1.5
  sky_rotation: 10
  lights:
    - {type: point, name: fill, position: [1, 1, 1], intensity: 1, color: [1, 1, 0.9]}
    - {type: spot, position: [0, 2, 0.5], target: [0, 0, 0], intensity: 8, inner_angle: 10, outer_angle: 30}
    - {type: directional, direction: [1, -2, -1], intensity: 2}
    - {type: area, position: [0.5, 1.5, 0.5], direction: [0, -1, 0], size: [0.5, 0.4], intensity: 20}
  cameras:
    front: {position: [0, 1, 2.2], target: [0, 0.2, 0], up: [0, 1, 0], fov: 50}
  materials:
    "bra*": {roughness: 0.5}
  objects:
    ring: {color: [0.2, 0.7, 0.3]}
  hide: [pot]
  flip: [ring]
  lamp_scale: 1.5
  emission_scale: 0.5
mesh: {max_vertices: 700, detail: 0.6}
radiosity: {photons: 1e6, tolerance: 3, seed: 1}
gather: {detail: 1, seed: 2}
fit: {lights: 3, fixed_specular: false, max_lights: 16, target_error: 2, seed: 3}
export: {}
compare: {size: [32, 24], samples: 4}
display: {exposure: 0.4, tonemap: neutral}
