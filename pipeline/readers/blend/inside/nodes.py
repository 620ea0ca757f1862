"""Finding one's way in a tree of shader nodes."""

from collections.abc import Iterable
from typing import Any

import bpy


def active_output(owner: Any) -> Any:
    """The output node of a material, world or lamp, or None if it uses no nodes."""
    uses_nodes = owner.node_tree and (bpy.app.version >= (5, 0) or owner.use_nodes)
    return owner.node_tree.get_output_node("CYCLES") if uses_nodes else None


def link_into(socket: Any) -> Any:
    """The link that feeds an input, past any reroutes, or None."""
    link = next((link for link in socket.links if link.is_valid and not link.is_muted), None)
    return link_into(link.from_node.inputs[0]) if link and link.from_node.type == "REROUTE" else link


def source_of(socket: Any) -> Any:
    link = link_into(socket)
    return link and link.from_node


def upstream(sockets: Iterable[Any]) -> set[Any]:
    """Every node that feeds these inputs, within groups too."""
    found, waiting = set(), [source_of(socket) for socket in sockets]
    while waiting:
        if (node := waiting.pop()) and node not in found:
            found.add(node)
            waiting += [source_of(socket) for socket in node.inputs if socket.is_linked]
            if node.type == "GROUP" and node.node_tree:
                waiting += [inner for inner in node.node_tree.nodes if inner.type == "GROUP_OUTPUT"]
    return found


def unlink(socket: Any) -> None:
    for link in list(socket.links):
        socket.id_data.links.remove(link)


def assign(socket: Any, color: Any) -> None:
    """Gives a colour to an input that takes a colour or a number."""
    socket.default_value = (*color[:3], 1.0) if socket.type == "RGBA" else sum(color[:3]) / 3
