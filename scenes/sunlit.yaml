# A gallery, 5 m by 7 m and 3.2 m high, lit only by the sun and sky through three glazed bays.
version: 1

materials:
  limewash: {color: [0.8, 0.77, 0.72]}
  clay: {color: [0.55, 0.25, 0.15]}
  stone: {color: [0.42, 0.38, 0.33], roughness: 0.35}
  oak: {color: [0.4, 0.24, 0.11]}
  steel: {color: 0.04}
  lawn: {color: [0.1, 0.15, 0.05]}
  glass: {color: 1, transmission: 1, two_sided: true}
  brass: {color: [0.92, 0.72, 0.36], metallic: 1, roughness: 0.28}
  jade glaze: {color: [0.04, 0.25, 0.19], roughness: 0.25}

shapes:
  - {type: quad, name: floor, material: stone, size: [5.25, 7], position: [-0.125, 0, 0]}
  - {type: quad, name: lawn, material: lawn, size: [6, 14], position: [-5.75, 0, -2]}
  - {type: box, name: garden wall, material: clay, size: [0.2, 1.9, 14], position: [-8.65, 0.95, -2]}
  - {type: quad, name: ceiling, material: limewash, size: [5.25, 7], position: [-0.125, 3.2, 0], facing: [0, -1, 0]}
  - {type: quad, name: far wall, material: clay, size: [5, 3.2], position: [0, 1.6, -3.5], facing: [0, 0, 1]}
  - {type: quad, name: near wall, material: limewash, size: [5, 3.2], position: [0, 1.6, 3.5], facing: [0, 0, -1]}
  - {type: quad, name: side wall, material: limewash, size: [7, 3.2], position: [2.5, 1.6, 0], facing: [-1, 0, 0]}
  - {type: box, name: lintel, material: limewash, size: [0.25, 0.4, 7], position: [-2.625, 3, 0]}
  - type: box
    name: piers
    material: limewash
    size: [0.25, 2.8, 0.7]
    position: [-2.625, 1.4, 0]
    copies: [{position: [0, 0, -3.15]}, {position: [0, 0, -1.05]}, {position: [0, 0, 1.05]}, {position: [0, 0, 3.15]}]
  - type: quad
    name: panes
    material: glass
    size: [1.4, 2.8]
    position: [-2.68, 1.4, 0]
    facing: [1, 0, 0]
    copies: &bays [{position: [0, 0, -2.1]}, {position: [0, 0, 0]}, {position: [0, 0, 2.1]}]
  - {type: box, name: mullions, material: steel, size: [0.05, 2.8, 0.05], position: [-2.65, 1.4, 0], copies: *bays}
  - {type: box, name: transoms, material: steel, size: [0.04, 0.05, 1.4], position: [-2.65, 2.05, 0], copies: *bays}

  - {type: box, name: bench, material: oak, size: [0.45, 0.06, 2.2], position: [2.1, 0.43, -0.9], bevel: 0.01}
  - type: box
    name: bench legs
    material: steel
    size: [0.4, 0.4, 0.05]
    position: [2.1, 0.2, -0.9]
    copies: [{position: [0, 0, -0.9]}, {position: [0, 0, 0.9]}]
  - {type: box, name: plinth, material: limewash, size: [0.55, 0.75, 0.55], position: [-0.3, 0.375, -1.1]}
  - {type: torus, name: ring, material: brass, radius: 0.3, tube_radius: 0.1, position: [-0.3, 1.148, -1.1], rotation: [90, -25, 0], segments: 64}
  - type: lathe
    name: jar
    material: jade glaze
    profile: [[0.14, 0], [0.3, 0.3], [0.34, 0.7], [0.1, 0.88], [0.15, 1], [0.08, 0.97], [0, 0.7]]
    rounding: 2
    position: [1.2, 0, -2.8]

sky: [2600, 3400, 5000]
lights:
  - {type: directional, name: sun, direction: [1, -0.56, -0.42], intensity: 30000, color: [1, 0.88, 0.7]}

cameras:
  gallery: {position: [1.3, 1.5, 3.1], target: [-0.3, 1.25, -1.5], fov: 56}
  ring: {position: [0.2, 1.35, 0.8], target: [-0.1, 1.05, -1.1], fov: 42}
