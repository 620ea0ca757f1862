# Every kind of shape, lamp and material key of the YAML scene format, version 1.
version: 1
sky: [0.5, 0.6, 0.8]
sky_scale: 2
sky_rotation: 30
materials:
  tiles: {color: 0.7, texture: tiles.png, texture_repeat: [2, 2], roughness: 0.6}
  brass: {model: ggx, color: [0.9, 0.7, 0.3], metallic: 1, roughness: 0.45}
  chrome: {color: 0.9, metallic: 1, roughness: 0.1}
  plastic: {model: blinn_phong, color: [0.1, 0.3, 0.7], shininess: 20, specular: 0.3, specular_color: [1, 0.9, 0.9]}
  glass: {color: [0.8, 1, 0.9], transmission: 1, roughness: 0.4, ior: 1.4, two_sided: true}
  veil: {color: [0.8, 0.2, 0.2], opacity: 0.5}
  glow: {color: 0, emission: [9, 6, 3]}
shapes:
  - {type: quad, name: floor, size: [3, 3], facing: [0, 1, 0], material: tiles}
  - {type: sphere, name: ball, radius: 0.3, segments: 10, position: [0, 0.3, 0], material: brass}
  - {type: box, name: block, size: [0.2, 0.3, 0.2], bevel: 0, rotation: [0, 20, 0], position: [0.7, 0.15, 0], material: chrome}
  - {type: cylinder, name: post, radius: 0.08, height: 0.5, segments: 6, position: [-0.7, 0, 0], material: plastic}
  - {type: torus, name: ring, radius: 0.15, tube_radius: 0.04, segments: 6, position: [-0.4, 0.04, 0.6], flip: true}
  - {type: lathe, name: cone, profile: [[0.1, 0], [0, 0.3]], rounding: 0, segments: 5, material: glow, scale: 0.8,
     copies: [{position: [-0.3, 0, -0.7]}, {position: [0.3, 0, -0.7]}]}
  - {type: teapot, name: pot, height: 0.2, segments: 2, position: [0, 0, -1.1]}
  - {type: mesh, name: pane, vertices: [[0.2, 0, 0.6], [0.7, 0, 0.6], [0.7, 0.4, 0.6]], faces: [[0, 1, 2]], material: glass}
  - {type: model, name: flag, file: flag.obj, units: cm, up: z, position: [-1, 0, 0.4], material: veil}
lights:
  - {type: point, name: bulb, position: [-1, 1.2, 1], intensity: 3, color: [1, 0.8, 0.6]}
cameras:
  side: {position: [2, 1, 0.5], target: [0, 0.2, 0], up: [0, 1, 0], fov: 45}
