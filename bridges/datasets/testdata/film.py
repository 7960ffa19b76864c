"""Write three filmed episodes in many formats, each with its own library.

The episodes have 4, 3 and 5 steps, and only the first terminates. An observation is (episode, t). Its picture is 96x64,
with a red of 40 t and a green of 100 episode. The right half also has a blue of 200.
"""

import io
import json
import os
import pathlib
import subprocess
import sys

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

os.chdir(sys.argv[1])
LENGTHS = [4, 3, 5]
episode = np.repeat(range(3), LENGTHS)
t = np.concatenate([range(n) for n in LENGTHS])
last = t == np.repeat(LENGTHS, LENGTHS) - 1
obs = np.stack([episode, t], 1).astype("f4")
nxt = obs + np.float32([0, 1])
act = (t[:, None] / 10).astype("f4")
flags = {"terminals": last & (episode == 0), "timeouts": last & (episode > 0)}


def pictures(states):
    out = np.zeros((len(states), 64, 96, 3), "u1")
    out[..., 0], out[..., 1] = 40 * states[:, 1, None, None], 100 * states[:, 0, None, None]
    out[:, :, 48:, 2] = 200
    return out


def states(e):
    return np.concatenate([obs[episode == e], nxt[episode == e][-1:]])


def encoded(picture, kind):
    file = io.BytesIO()
    Image.fromarray(picture).save(file, kind, quality=95)
    return file.getvalue()


np.savez("only-pictures.npz", observations=pictures(obs), actions=act, **flags)
first = pictures(obs).transpose(0, 3, 1, 2).copy()
np.savez_compressed("first.npz", obs=obs, next_obs=nxt, frames=first, actions=act, **flags)
os.mkdir("aloha")
with h5py.File("robomimic.hdf5", "w") as robomimic, h5py.File("longer.hdf5", "w") as longer:
    for e in range(3):
        rows = episode == e
        demo = robomimic.create_group(f"data/demo_{e}")
        demo["actions"], demo["rewards"], demo["dones"] = act[rows], flags["terminals"][rows] * 1.0, last[rows]
        for group, values in ("obs", obs[rows]), ("next_obs", nxt[rows]):
            demo[f"{group}/state"], demo[f"{group}/front_depth"] = values, np.ones((len(values), 8, 8, 1), "u1")
            demo.create_dataset(f"{group}/front_image", data=pictures(values), chunks=(2, 32, 32, 1), compression=1)
        group = longer.create_group(f"traj_{e}")
        group["obs/state"], group["obs/rgb"], group["actions"] = states(e), pictures(states(e)), act[rows]
        with h5py.File(f"aloha/episode_{e}.hdf5", "w") as file:
            jpegs = [encoded(picture[..., ::-1], "JPEG") for picture in pictures(obs[rows])]
            padded = np.uint8([list(jpeg.ljust(2000 + e, b"\0")) for jpeg in jpegs])
            file["observations/images/top"], file["observations/qpos"], file["action"] = padded, obs[rows], act[rows]
            file.attrs["compress"] = True


def lerobot(name, version, kind, parts, data_path, video_path=None):
    columns = {"action": act[:, 0], "episode_index": episode, "task_index": 1 - episode % 2}
    features = {key: {"dtype": str(value.dtype), "shape": [1]} for key, value in columns.items()}
    features["observation.state"] = {"dtype": "float32", "shape": [2]}
    features["observation.images.top"] = {"dtype": kind, "shape": [64, 96, 3]}
    features["observation.images.far"] = {"dtype": kind, "shape": [64, 96, 3], "info": {"is_depth_map": True}}
    columns["observation.state"] = obs.tolist()
    if kind == "image":
        columns["observation.images.top"] = [{"bytes": encoded(p, "PNG"), "path": None} for p in pictures(obs)]
    os.makedirs(f"{name}/meta/episodes/chunk-000")
    for i, rows in enumerate(parts):
        pq.write_table(pa.table(columns).filter(rows), f"{name}/{data_path.format(i=i)}", row_group_size=3)
    info = {"codebase_version": version, "fps": 30, "total_frames": 12, "chunks_size": 2, "features": features}
    paths = {"data_path": data_path, "video_path": video_path}
    pathlib.Path(name, "meta/info.json").write_text(json.dumps(info | paths))
    pq.write_table(pa.table({"task_index": [1, 0], "task": ["Pick.", "Push."]}), f"{name}/meta/tasks.parquet")


def video(path, frames, *options):
    os.makedirs(os.path.dirname(path), exist_ok=True)
    raw = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "96x64", "-r", "30", "-i", "-"]
    command = ["ffmpeg", *raw, *options, "-pix_fmt", "yuv420p", "-movflags", "faststart", path]
    subprocess.run(command, input=frames.tobytes(), capture_output=True, check=True)


lerobot("images", "v3.0", "image", [episode < 2, episode == 2], "{i}.parquet")
template = "videos/{episode_chunk:03d}/{video_key}/{episode_index:06d}.mp4"
lerobot("h264", "v2.1", "video", [episode == e for e in range(3)], "{i}.parquet", template)
for e in range(3):
    path = template.format(episode_chunk=e // 2, video_key="observation.images.top", episode_index=e)
    video(f"h264/{path}", pictures(obs[episode == e]), "-c:v", "libx264", "-crf", "5", "-bf", "2")

# One video goes on into the second data file, and has 40 frames between the episodes that belong to none.
template = "{video_key}/{chunk_index}-{file_index}.mp4"
lerobot("av1", "v3.0", "video", [episode < 2, episode == 2], "{i}.parquet", template)
frames = np.insert(pictures(obs), [7] * 40, 255, 0)
video("av1/observation.images.top/0-3.mp4", frames, "-c:v", "libaom-av1", "-cpu-used", "8", "-crf", "5", "-g", "10")
starts = np.array([0, 4, 47])
places = {"chunk_index": [0] * 3, "file_index": [3] * 3, "from_timestamp": starts / 30}
places["to_timestamp"] = (starts + LENGTHS) / 30
places = {f"videos/observation.images.top/{key}": value for key, value in places.items()}
pq.write_table(pa.table(places | {"episode_index": range(3)}), "av1/meta/episodes/chunk-000/file-000.parquet")


def bag(writer, store, serialize, topic, **header):
    """State comes at 10 Hz, 10 ms after its picture."""
    types = store.types
    header = types["std_msgs/msg/Header"](stamp=types["builtin_interfaces/msg/Time"](0, 0), frame_id="", **header)
    kind = "sensor_msgs/msg/" + ("CompressedImage" if topic.endswith("compressed") else "Image")

    def shot(picture):
        if topic.endswith("compressed"):
            return types[kind](header, "jpeg", np.frombuffer(encoded(picture, "JPEG"), "u1"))
        return types[kind](header, 64, 96, "bgr8", 0, 3 * 96, picture[..., ::-1].ravel())

    with writer:
        state = writer.add_connection("/joint_states", "sensor_msgs/msg/JointState", typestore=store)
        command = writer.add_connection("/command", "std_msgs/msg/Float32", typestore=store)
        camera = writer.add_connection(topic, kind, typestore=store)
        for e in range(3):
            for i, values in enumerate(states(e).astype("f8")):
                ns, none = (2000 * e + 100 * i + 1000) * 10**6, np.zeros(0)
                joints = types[state.msgtype](header, ["hip", "knee"], values, none, none)
                whole = bytes(serialize(shot(pictures(values[None])[0]), kind))
                writer.write(camera, ns - 10**7, whole)
                writer.write(state, ns, serialize(joints, state.msgtype))
                if (e, i) == (1, 1):  # the tick takes this damaged picture, and so falls back on the one before
                    writer.write(camera, ns + 10**6, whole[:99])
                if i < LENGTHS[e]:
                    speed = serialize(types[command.msgtype](i / 10), command.msgtype)
                    writer.write(command, ns + 2 * 10**7, speed)


ros1, ros2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY)
bag(rosbag1.Writer("ros1.bag"), ros1, ros1.serialize_ros1, "/eye", seq=0)
mcap = rosbag2.Writer("ros2", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP)
bag(mcap, ros2, ros2.serialize_cdr, "/eye/compressed")
