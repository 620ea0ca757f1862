"""The mean values of node networks, found by rendering each on a square. All share one picture."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from pipeline.readers.blend.inside.nodes import active_output, link_into
from pipeline.readers.blend.inside.studio import new_studio, shoot

_SIDE = 32  # pixels across a square: a thousand samples give a pattern's mean within a few percent
Receiver = Callable[[list[float]], None]


class Swatches:
    def __init__(self) -> None:
        self._waiting: list[tuple[Any, Receiver]] = []

    def add(self, material: Any, socket: Any, receive: Receiver) -> None:
        """`receive` will get the mean of what now feeds this input of the material."""
        link, copy = link_into(socket), material.copy()
        output = list(link.from_node.outputs).index(link.from_socket)
        self._show(copy, copy.node_tree.nodes[link.from_node.name].outputs[output], receive)

    def add_blackbody(self, kelvin: float, receive: Receiver) -> None:
        material = bpy.data.materials.new("swatch")
        material.use_nodes = True
        node = material.node_tree.nodes.new("ShaderNodeBlackbody")
        node.inputs[0].default_value = kelvin
        self._show(material, node.outputs[0], receive)

    def _show(self, material: Any, output: Any, receive: Receiver) -> None:
        tree = material.node_tree
        glow = tree.nodes.new("ShaderNodeEmission")
        tree.links.new(output, glow.inputs["Color"])
        tree.links.new(glow.outputs[0], active_output(material).inputs["Surface"])
        self._waiting.append((material, receive))

    def measure(self, folder: Path) -> None:
        if not self._waiting:
            return
        across = math.ceil(math.sqrt(len(self._waiting)))
        scene = new_studio(across * _SIDE, across * _SIDE, 1)
        scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", across
        scene.camera.location = (across / 2, across / 2, 1)
        for index, (material, _) in enumerate(self._waiting):
            mesh = bpy.data.meshes.new("swatch")
            mesh.from_pydata([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], [], [(0, 1, 2, 3)])
            mesh.uv_layers.new()
            mesh.materials.append(material)
            square = bpy.data.objects.new("swatch", mesh)
            square.location = (index % across, index // across, 0)
            scene.collection.objects.link(square)
        shoot(scene, folder / "swatches.exr")
        pixels = np.array(bpy.data.images.load(str(folder / "swatches.exr")).pixels[:])
        means = pixels.reshape(across, _SIDE, across, _SIDE, 4).mean(axis=(1, 3)).reshape(-1, 4)
        for (_, receive), mean in zip(self._waiting, means, strict=False):
            receive(mean[:3].tolist())
