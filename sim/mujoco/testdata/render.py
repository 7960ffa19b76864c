"""Draw a model with MuJoCo's own renderer: `render.py MODEL WIDTH HEIGHT QPOS_AS_JSON CAMERA...`.

For each camera it writes five float32 numbers a pixel: the geom or -1, the depth, red, green and blue.
"""

import json
import os
import sys

os.environ["MUJOCO_GL"] = "osmesa"
os.environ["LP_NUM_THREADS"] = "0"

import mujoco
import numpy as np

path, width, height, qpos, *cameras = sys.argv[1:]
model = mujoco.MjModel.from_xml_path(path)
model.vis.global_.offwidth, model.vis.global_.offheight = int(width), int(height)
model.vis.quality.offsamples = model.vis.quality.shadowsize = 0
data = mujoco.MjData(model)
data.qpos[:] = json.loads(qpos)
mujoco.mj_forward(model, data)
options = mujoco.MjvOption()
options.sitegroup[:] = 0

with mujoco.Renderer(model, int(height), int(width)) as renderer:
    for effect in ("SHADOW", "REFLECTION", "HAZE"):
        renderer.scene.flags[getattr(mujoco.mjtRndFlag, "mjRND_" + effect)] = False
    for camera in cameras:
        renderer.update_scene(data, camera, options)
        colour = renderer.render()
        renderer.enable_depth_rendering()
        depth = renderer.render()
        renderer.enable_segmentation_rendering()
        geom = renderer.render()[..., 0]
        renderer.disable_segmentation_rendering()
        sys.stdout.buffer.write(np.dstack([geom, depth, colour]).astype("<f4").tobytes())
