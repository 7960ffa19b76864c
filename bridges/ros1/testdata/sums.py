"""Print the name, md5sum and definition of every message and service type that is installed."""

import importlib
import json
import pathlib

import genpy

for folder in sorted(pathlib.Path(genpy.__file__).parent.parent.glob("*/[ms][sr][gv]/__init__.py")):
    module = importlib.import_module(f"{folder.parent.parent.name}.{folder.parent.name}")
    for item in vars(module).values():
        if isinstance(item, type) and hasattr(item, "_md5sum"):
            parts = [item._request_class, item._response_class] if hasattr(item, "_request_class") else [item]
            print(json.dumps({"MD5": item._md5sum, "Parts": [[p._type, p._full_text] for p in parts]}))
