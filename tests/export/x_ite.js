// Shows an X3D or VRML file in X_ITE, from one of its viewpoints.

import X3D from "/node_modules/x_ite/dist/x_ite.min.mjs";

await X3D();
const { browser } = document.querySelector("x3d-canvas");

window.show = async ({ file, camera }) => {
  await browser.loadURL(new X3D.MFString(file));
  const ofKind = (kind) => [...browser.currentScene.rootNodes].filter((node) => node.getNodeTypeName() === kind);
  ofKind("NavigationInfo")[0].transitionType = new X3D.MFString("TELEPORT");
  ofKind("Viewpoint")[camera].set_bind = true;
  for (let frame = 0; frame < 3; frame++) await browser.nextFrame();
  return [ofKind("WorldInfo")[0].title, ...ofKind("Viewpoint").map((viewpoint) => viewpoint.description)];
};
