import * as THREE from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { applyVirtualLights } from "./virtual-lights.js";

const gltf = await new GLTFLoader().loadAsync("walkthrough.glb");
const lighting = await applyVirtualLights(gltf);

const scene = new THREE.Scene().add(gltf.scene);
scene.background = lighting.sky;
const camera = gltf.cameras[0];
scene.attach(camera);

const renderer = new THREE.WebGLRenderer({ antialias: true });
renderer.toneMapping = THREE.NeutralToneMapping; // for the sky: the walkthrough applies its own curve
document.body.append(renderer.domElement);

// Orbit around whatever is in the middle of the view.
scene.updateMatrixWorld();
const sight = new THREE.Raycaster();
sight.setFromCamera(new THREE.Vector2(), camera);
const target = sight.ray.at(sight.intersectObject(gltf.scene)[0]?.distance ?? 3, new THREE.Vector3());
const controls = new OrbitControls(camera, renderer.domElement);
controls.target = target;
controls.update();
controls.addEventListener("change", () => renderer.render(scene, camera));

function resize() {
  renderer.setPixelRatio(devicePixelRatio);
  renderer.setSize(innerWidth, innerHeight);
  camera.aspect = innerWidth / innerHeight;
  camera.updateProjectionMatrix();
  renderer.render(scene, camera);
}
addEventListener("resize", resize);
resize();
