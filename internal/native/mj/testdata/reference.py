"""Steps a model in MuJoCo's own bindings, and prints the named arrays as JSON."""

import json
import sys

import mujoco

model = mujoco.MjModel.from_xml_path(sys.argv[1])
data = mujoco.MjData(model)
data.ctrl[:] = [3, 0.5, 0]
mujoco.mj_step(model, data, 200)
mujoco.mj_rnePostConstraint(model, data)
arrays = {
    name.replace("_", ""): getattr(owner, name)
    for owner in (model, data)
    for name in dir(owner)
    if name.replace("_", "") in sys.argv[2:]
}
json.dump({name: a.astype(float).ravel().tolist() for name, a in arrays.items()}, sys.stdout)
