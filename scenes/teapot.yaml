# Tea for two, in a room 4.4 m wide, 4.4 m deep and 2.7 m high. Metres, Y up; the format is in docs/inputs.md.
version: 1

materials:
  plaster: {color: [0.78, 0.75, 0.69]}
  teal: {color: [0.08, 0.24, 0.28]}
  terracotta: {color: [0.6, 0.25, 0.15]}
  ochre: {color: [0.75, 0.45, 0.1]}
  oak: {color: [0.42, 0.27, 0.14]}
  pale oak: {color: [0.5, 0.34, 0.19]}
  wool: {color: [0.55, 0.52, 0.46]}
  iron: {color: 0.03, two_sided: true}
  walnut: {color: [0.15, 0.08, 0.047], roughness: 0.32}
  copper: {color: [0.95, 0.6, 0.42], metallic: 1, roughness: 0.28}
  cobalt glaze: {color: [0.015, 0.05, 0.36], roughness: 0.24}
  porcelain: {color: [0.8, 0.8, 0.76], roughness: 0.25}
  orange peel: {color: [0.85, 0.24, 0.015], roughness: 0.38}

shapes:
  # The room
  - {type: quad, name: ceiling, material: plaster, size: [4.4, 4.4], position: [0, 2.7, 0.4], facing: [0, -1, 0]}
  - {type: quad, name: back wall, material: teal, size: [4.4, 2.7], position: [0, 1.35, -1.8], facing: [0, 0, 1]}
  - {type: quad, name: front wall, material: plaster, size: [4.4, 2.7], position: [0, 1.35, 2.6], facing: [0, 0, -1]}
  - {type: quad, name: left wall, material: plaster, size: [4.4, 2.7], position: [-2.2, 1.35, 0.4], facing: [1, 0, 0]}
  - {type: quad, name: right wall, material: terracotta, size: [4.4, 2.7], position: [2.2, 1.35, 0.4], facing: [-1, 0, 0]}
  - {type: quad, name: floor, material: oak, size: [4.4, 4.4], position: [0, 0, 0.4]}
  - {type: cylinder, name: rug, material: wool, radius: 1.2, height: 0.012, segments: 72}
  - type: box
    name: skirting
    material: plaster
    size: [4.4, 0.12, 0.02]
    position: [0, 0.06, -2.19]
    copies:
      - {position: [0, 0, 0.4]}
      - {position: [0, 0, 0.4], rotation: [0, 90, 0], scale: [0.991, 1, 1]}
      - {position: [0, 0, 0.4], rotation: [0, 180, 0]}
      - {position: [0, 0, 0.4], rotation: [0, 270, 0], scale: [0.991, 1, 1]}
  - type: box
    name: slats
    material: pale oak
    size: [0.045, 2.58, 0.035]
    position: [-1.9, 1.41, -1.7825]
    copies:
      - {position: [0, 0, 0]}
      - {position: [0.1, 0, 0]}
      - {position: [0.2, 0, 0]}
      - {position: [0.3, 0, 0]}
      - {position: [0.4, 0, 0]}
      - {position: [0.5, 0, 0]}
      - {position: [0.6, 0, 0]}
      - {position: [0.7, 0, 0]}
  - {type: box, name: picture, material: plaster, size: [0.9, 0.7, 0.03], position: [0.2, 1.65, -1.785]}
  - {type: cylinder, name: painted sun, material: ochre, radius: 0.17, height: 0.004, position: [0.33, 1.73, -1.77], rotation: [90, 0, 0]}
  - {type: box, name: painted land, material: terracotta, size: [0.74, 0.16, 0.004], position: [0.2, 1.46, -1.768]}
  - type: box
    name: window posts
    material: plaster
    size: [0.05, 1.4, 0.05]
    position: [-2.175, 1.6, 0.7]
    copies: [{position: [0, 0, -0.825]}, {position: [0, 0, 0]}, {position: [0, 0, 0.825]}]
  - type: box
    name: window rails
    material: plaster
    size: [0.08, 0.05, 1.76]
    position: [-2.16, 1.6, 0.7]
    copies: [{position: [0, -0.725, 0]}, {position: [0, 0.725, 0]}]

  # Furniture
  - type: lathe
    name: table top
    material: walnut
    profile: [[0, 0.71], [0.57, 0.71], [0.6, 0.735], [0.6, 0.746], [0.596, 0.75], [0.58, 0.75], [0, 0.75]]
    segments: 72
  - type: lathe
    name: table foot
    material: plaster
    profile: [[0.3, 0.012], [0.3, 0.03], [0.06, 0.07], [0.035, 0.4], [0.06, 0.67], [0.2, 0.71]]
    rounding: 2
    segments: 32
  - type: lathe
    name: stool
    material: ochre
    profile: [[0.17, 0.012], [0.21, 0.06], [0.21, 0.38], [0.19, 0.45], [0.1, 0.46], [0, 0.46]]
    rounding: 1
    segments: 32
    copies: [{position: [-0.85, 0, -0.2]}, {position: [0.8, 0, -0.35]}]
  - type: lathe
    name: uplight stand
    material: iron
    profile: [[0.15, 0], [0.15, 0.02], [0.012, 0.03], [0.012, 1.84], [0.12, 1.87], [0.17, 2]]
    position: [1.35, 0, -1.05]
    segments: 24

  # On the table
  - {type: teapot, name: teapot, material: copper, height: 0.21, position: [0, 0.75, 0], rotation: [0, -12, 0], segments: 13}
  - type: lathe
    name: vase
    material: cobalt glaze
    profile: [[0.04, 0], [0.085, 0.06], [0.09, 0.16], [0.02, 0.23], [0.018, 0.29], [0.034, 0.32], [0.012, 0.31], [0, 0.25]]
    rounding: 2
    position: [-0.3, 0.75, -0.2]
    segments: 40
  - type: lathe
    name: cup
    material: porcelain
    profile: [[0.022, 0], [0.046, 0.015], [0.052, 0.062], [0.05, 0.07], [0.047, 0.06], [0.04, 0.016], [0, 0.01]]
    rounding: 2
    segments: 36
    copies: [{position: [0.2, 0.75, 0.21]}, {position: [0.32, 0.75, 0]}]
  - type: sphere
    name: orange
    material: orange peel
    radius: 0.04
    scale: [1, 0.93, 1]
    segments: 32
    copies: [{position: [-0.23, 0.787, 0.2]}, {position: [-0.31, 0.787, 0.13]}]

lights:
  - {type: area, name: window, position: [-2.19, 1.6, 0.7], direction: [1, 0, 0], size: [1.6, 1.4], intensity: 420, color: [0.88, 0.95, 1]}
  - {type: area, name: ceiling panel, position: [0.6, 2.69, 0.9], size: [0.9, 0.6], intensity: 800, color: [1, 0.9, 0.76]}
  - {type: area, name: uplight, position: [1.35, 1.93, -1.05], direction: [0, 1, 0], size: [0.18, 0.18], intensity: 10000, color: [1, 0.76, 0.5]}

cameras:
  teapot: {position: [0.12, 1.1, 1.02], target: [0, 0.85, 0], fov: 32}
  above: {position: [-0.55, 1.38, 0.75], target: [0, 0.82, 0], fov: 38}
  room: {position: [-1.2, 1.45, 2.3], target: [0.3, 1.25, -0.6], fov: 56}
