// A user's own three.js page. With no `options` it is a plain glTF viewer.

import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

const renderer = new THREE.WebGLRenderer({ antialias: true });
renderer.setSize(innerWidth, innerHeight);
document.body.append(renderer.domElement);

window.show = async ({ camera, options, moved }) => {
  const gltf = await new GLTFLoader().loadAsync("/walkthrough.glb");
  const scene = new THREE.Scene().add(gltf.scene);
  if (options) {
    const { applyVirtualLights } = await import("/virtual-lights.js");
    await applyVirtualLights(gltf, options);
  }
  if (moved) {
    gltf.scene.position.set(5, -2, 1);
    gltf.scene.rotation.set(0.4, 2, 0);
  }
  const chosen = Object.assign(gltf.cameras[camera], { aspect: innerWidth / innerHeight });
  chosen.updateProjectionMatrix();
  renderer.render(scene, chosen);
};
