# A box in the manner of Cornell's, 2 m on a side, with a matte block and a ball for each glossy model.
version: 1

materials:
  white: {color: 0.73}
  red: {color: [0.62, 0.06, 0.05]}
  green: {color: [0.12, 0.45, 0.1]}
  gold: {model: ggx, color: [1, 0.77, 0.34], metallic: 1, roughness: 0.3}
  phong: {model: phong, color: [0.05, 0.12, 0.5], specular: 0.15, shininess: 40}
  blinn-phong: {model: blinn_phong, color: [0.55, 0.2, 0.03], specular: 0.15, shininess: 160}
  torrance-sparrow: {model: torrance_sparrow, color: 0.03, specular: 0.25, roughness: 0.3}

shapes:
  - {type: quad, name: floor, material: white, size: [2, 2]}
  - {type: quad, name: ceiling, material: white, size: [2, 2], position: [0, 2, 0], facing: [0, -1, 0]}
  - {type: quad, name: back wall, material: white, size: [2, 2], position: [0, 1, -1], facing: [0, 0, 1]}
  - {type: quad, name: left wall, material: red, size: [2, 2], position: [-1, 1, 0], facing: [1, 0, 0]}
  - {type: quad, name: right wall, material: green, size: [2, 2], position: [1, 1, 0], facing: [-1, 0, 0]}
  - {type: box, name: tall block, material: white, size: [0.55, 1.15, 0.55], position: [-0.4, 0.575, -0.4], rotation: [0, 20, 0]}
  - {type: box, name: low block, material: white, size: [0.6, 0.45, 0.6], position: [0.42, 0.225, -0.1], rotation: [0, -16, 0]}
  - {type: sphere, name: ggx ball, material: gold, radius: 0.26, position: [0.42, 0.71, -0.1]}
  - {type: sphere, name: phong ball, material: phong, radius: 0.17, position: [-0.6, 0.17, 0.45]}
  - {type: sphere, name: blinn-phong ball, material: blinn-phong, radius: 0.17, position: [-0.1, 0.17, 0.62]}
  - {type: sphere, name: torrance-sparrow ball, material: torrance-sparrow, radius: 0.17, position: [0.42, 0.17, 0.68]}

lights:
  - {type: area, name: lamp, position: [0, 1.995, 0.1], size: [0.6, 0.5], intensity: 1500, color: [1, 0.88, 0.7]}

cameras:
  front: {position: [0, 1, 3.9], target: [0, 1, 0], fov: 38}
  close: {position: [-0.5, 0.8, 1.9], target: [0.1, 0.45, 0], fov: 42}
