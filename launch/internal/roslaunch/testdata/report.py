"""Print, as JSON, what the real roslaunch makes of a launch file: report.py FILE [name:=value ...]."""

import json
import sys
from typing import Any

from roslaunch import config, core, node_args, xmlloader  # type: ignore[import-not-found,unused-ignore]


def tagged(value: Any) -> Any:
    """Keep 1 and 1.0 apart, which JSON does not."""
    if isinstance(value, dict):
        return {key: tagged(item) for key, item in value.items()}
    if isinstance(value, list):
        return [tagged(item) for item in value]
    return f"{type(value).__name__} {value}"


def describe(node: Any) -> dict[str, Any]:
    machine = core.local_machine()
    return {
        "Name": node.name,
        "Namespace": node.namespace.rstrip("/") or "/",
        "Command": node_args.create_local_process_args(node, machine),
        "Env": dict(node.env_args),
        "Required": node.required,
        "Respawn": node.respawn,
        "RespawnDelay": int(node.respawn_delay * 1e9),
    }


launch = config.ROSLaunchConfig()
xmlloader.XmlLoader().load(sys.argv[1], launch, argv=sys.argv[2:], verbose=False)
json.dump(
    {
        "Nodes": [describe(node) for node in launch.nodes],
        "Params": {name: tagged(param.value) for name, param in launch.params.items()},
        "Clear": [name.rstrip("/") for name in launch.clear_params],
    },
    sys.stdout,
)
