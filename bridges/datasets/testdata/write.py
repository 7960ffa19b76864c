"""Write the same three episodes in many formats, each with its own Python library.

An observation is (episode, t), an action is t / 10, and a reward is t + 1. The episodes have 4, 3
and 5 steps. The first terminates, and the others time out.
"""

import json
import os
import pathlib
import sys
import warnings

import gymnasium as gym
import h5py
import minari
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from minari.data_collector import EpisodeBuffer
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

warnings.simplefilter("ignore")
os.chdir(sys.argv[1])
LENGTHS = [4, 3, 5]
episode = np.repeat(range(3), LENGTHS)
t = np.concatenate([range(n) for n in LENGTHS])
last = t == np.repeat(LENGTHS, LENGTHS) - 1
obs = np.stack([episode, t], 1).astype("f4")
nxt = obs + np.float32([0, 1])
act = (t[:, None] / 10).astype("f4")
base = {"observations": obs, "actions": act, "rewards": t + 1.0}
flags = {"terminals": last & (episode == 0), "timeouts": last & (episode > 0)}


def states(e):
    return np.concatenate([obs[episode == e], nxt[episode == e][-1:]])


def hdf5(name, arrays, **options):
    with h5py.File(name, "w") as file:
        for key, value in arrays.items():
            file.create_dataset(key, data=value, **options)
        file["metadata/algorithm"] = "SAC"
        file["loop"] = h5py.SoftLink("/")


hdf5("d4rl.hdf5", base | flags | {"next_observations": nxt, "infos/qpos": obs}, compression="gzip")
hdf5("d4rl-no-next.hdf5", base | flags)
hdf5("d4rl-old.hdf5", base | {"terminals": flags["terminals"].astype("f4")})
hdf5("lzf.hdf5", base | flags | {"observations": np.zeros((12, 500))}, compression="lzf")
with h5py.File("unwritten.hdf5", "w") as file:
    for key in "observations", "actions":
        file.create_dataset(key, shape=(10**12, 2), dtype="f4", chunks=(10, 2))
with h5py.File("circular.hdf5", "w") as file:
    for key in "abcdefghijklmnop":
        file[key] = file["/"]

odd = {"observations": np.asfortranarray(obs), "next_observations": nxt.astype(">f2"), "actions": act[:, 0]}
unusable = {"frames": np.zeros((12, 4, 4, 3), "u1"), "notes": np.array([{}] * 12)}
np.savez_compressed("plain.npz", **(base | flags | odd | unusable))
np.savez("dones.npz", obs=obs, next_obs=nxt, action=act, reward=t + 1.0, done=last)
np.savez("masks.npz", **base, next_observations=nxt, terminals=last, masks=1.0 - flags["terminals"])
np.savez("bare.npz", **base, next_observations=nxt, fps=30)
np.savez("short.npz", **(base | flags | {"rewards": t[:5]}))
np.savez("nan.npz", **(base | flags | {"next_observations": nxt, "rewards": np.where(t == 4, np.nan, t + 1.0)}))
whole = np.concatenate([states(e) for e in range(3)])
ends = np.append(whole[1:, 1] == 0, True)
play = {"observations": whole, "actions": np.where(ends, 9, whole[:, 1] / 10)[:, None], "terminals": ends}
np.savez_compressed("ogbench.npz", **play, qpos=whole)

with h5py.File("robomimic.hdf5", "w") as file:
    file.create_group("data").attrs["env_args"] = json.dumps({"env_name": "Lift", "env_kwargs": {"control_freq": 20}})
    file["mask/train"] = np.array(["demo_1"], dtype="S")
    for e, number in enumerate([1, 2, 10]):
        demo, rows = file.create_group(f"data/demo_{number}"), episode == e
        solved = (t[rows] >= 2) & (e == 0)
        demo["actions"], demo["rewards"], demo["states"] = act[rows], solved * 1.0, obs[rows]
        demo["dones"] = (solved | last[rows]).astype(int)
        for group, values in (("obs", obs), ("next_obs", nxt)):
            demo[f"{group}/object"], demo[f"{group}/robot0_eef_pos"] = values[rows, :1], values[rows, 1:]
            demo[f"{group}/agentview_image"] = np.zeros((rows.sum(), 4, 4, 3), "u1")

bare = {"obs": obs, "actions": act, "rewards": t + 1.0}
np.savez("starts.npz", **bare, episode_starts=t == 0, episode_returns=np.ones(3))
np.savez("start-rows.npz", **bare, episode_starts=[0, 4, 7])
np.savez("lengths.npz", **bare, traj_lengths=LENGTHS, success=[False, True, False])
np.savez("last-rows.npz", **bare, episode_ends=[3, 6, 11], dones=t >= 2)
np.savez("bad-ends.npz", **bare, episode_ends=[4, 7, 10])
np.savez("unmarked.npz", obs=states(2), actions=act[episode == 2])
np.savez_compressed("wide.npz", obs_a=obs[:2], obs_b=np.zeros((2, 2**20 + 1), "f2"), actions=act[:2])
hdf5("diffusion.h5", {"data/state": obs, "data/action": act, "meta/episode_ends": np.cumsum(LENGTHS)})
at_goal = (episode != 1) & (t == 1) | last & (episode == 0)
goals = {"rewards": at_goal - 1.0, "masks": 1.0 - at_goal, "terminals": last * 1.0}
np.savez("play.npz", observations=obs, actions=act, next_observations=nxt, **goals)

os.mkdir("aloha")
os.mkdir("archives")
os.mkdir("texts")
pathlib.Path("texts/README.txt").write_text("Three takes.")
with h5py.File("maniskill.h5", "w") as maniskill, h5py.File("isaac.hdf5", "w") as isaac:
    for e, number in enumerate([1, 2, 10]):
        rows = episode == e
        group = maniskill.create_group(f"traj_{number}")
        group["obs"], group["actions"], group["truncated"] = states(e), act[rows], t[rows] >= 2
        group["terminated"] = group["success"] = (t[rows] != 1) & (e == 0)
        group = isaac.create_group(f"data/demo_{number}")
        group["obs/state"], group["actions"], group.attrs["success"] = obs[rows], act[rows], e != 1
        jpegs = np.zeros((rows.sum(), 50), "u1")
        arrays = {"observations/qpos": obs[rows], "observations/images/top": jpegs, "action": act[rows]}
        hdf5(f"aloha/episode_{number}.hdf5", arrays | {"success": e == 2})
        os.makedirs(f"folders/take_{number}")
        with h5py.File(f"folders/take_{number}/trajectory.h5", "w") as file:
            file["obs"], file["actions"], file.attrs["control_freq"] = states(e), act[rows], 15
        table = np.c_[obs[rows], act[rows], 17 * 10**17 + t[rows] * 10**8]
        np.savetxt(f"texts/{number}.txt", table, header="obs0 obs1 action %time")
        np.savez(f"archives/{number}.npz", obs=states(e), actions=act[rows], done=t[rows] >= 1, success=e == 0)

os.environ["MINARI_DATASETS_PATH"] = os.path.abspath("minari")
box = gym.spaces.Box(-np.inf, np.inf, (1,))
buffers = [
    EpisodeBuffer(
        observations={"a": states(e)[:, :1], "b": states(e)[:, 1:]},
        actions=act[episode == e],
        rewards=list(base["rewards"][episode == e]),
        terminations=list(flags["terminals"][episode == e]),
        truncations=list(flags["timeouts"][episode == e]),
        infos={"success": states(e)[:, 1] == 5},
    )
    for e in range(3)
]
spaces = {"observation_space": gym.spaces.Dict(a=box, b=box), "action_space": gym.spaces.Box(-2, 2, (1,))}
minari.create_dataset_from_buffers("test-v0", buffers, data_format="hdf5", **spaces)


def lerobot(name, version, template, parts, vector, names):
    columns = {"next.reward": (t + 1).astype("f4"), "next.done": last | (t == 3), "next.success": flags["terminals"]}
    columns |= {"action": act[:, 0], "episode_index": episode, "frame_index": t, "intervention": t == 1}
    features = {key: {"dtype": str(value.dtype), "shape": [1], "names": None} for key, value in columns.items()}
    features["observation.state"] = {"dtype": "float32", "shape": [2], "names": names}
    features["observation.images.top"] = {"dtype": "video", "shape": [480, 640, 3], "names": None}
    table = pa.table(columns | {"observation.state": pa.array(obs.tolist(), vector)})
    for i, rows in enumerate(parts):
        path = pathlib.Path(name, template.format(i=i))
        path.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(table.filter(rows), path, row_group_size=3)
    pathlib.Path(name, "meta").mkdir()
    info = {"codebase_version": version, "fps": 30, "total_frames": 12, "data_path": template, "features": features}
    pathlib.Path(name, "meta/info.json").write_text(json.dumps(info))


each, grouped = [episode == e for e in range(3)], [episode < 2, episode == 2]
listed, placed = {"upper": ["hip.pos"], "lower": ["knee.pos"]}, {"knee.pos": 1, "hip.pos": 0}
lerobot("lerobot2", "v2.1", "data/chunk-000/episode_{i:06d}.parquet", each, pa.list_(pa.float32()), listed)
lerobot("lerobot3", "v3.0", "data/chunk-000/file-{i:03d}.parquet", grouped, pa.list_(pa.float32(), 2), placed)
pathlib.Path("lerobot2/meta/tasks.jsonl").write_text(json.dumps({"task_index": 0, "task": "Bend the knee."}) + "\n")
pq.write_table(pa.table({"task_index": [0], "task": ["Kneel."]}), "lerobot3/meta/tasks.parquet")


def bag(writer, store, serialize, during=range(10**5), **header):
    """State comes at 10 Hz with jitter and shuffled joints, and its answer 20 ms later."""
    types = store.types
    header = types["std_msgs/msg/Header"](stamp=types["builtin_interfaces/msg/Time"](0, 0), frame_id="", **header)
    with writer:
        state = writer.add_connection("/joint_states", "sensor_msgs/msg/JointState", typestore=store)
        command = writer.add_connection("/command", "std_msgs/msg/Float32", typestore=store)
        reset = writer.add_connection("/reset", "std_msgs/msg/Bool", typestore=store)
        for e, start in ((2, 9000), (0, 1000), (1, 1600)):  # out of order, with a pause before the last
            if e == 1 and 1550 in during:
                writer.write(reset, 1550 * 10**6, serialize(types[reset.msgtype](True), reset.msgtype))
            for i, values in enumerate(states(e).astype("f8")):
                ms, order = start + 100 * i + 7 * (i % 2), slice(None, None, 1 - 2 * (i % 2))
                if ms not in during:
                    continue
                names, position = ["hip", "knee"][order], values[order].copy()
                message = types[state.msgtype](header, names, position, np.zeros(0), np.zeros(0))
                writer.write(state, ms * 10**6, serialize(message, state.msgtype))
                if i < LENGTHS[e]:
                    writer.write(command, (ms + 20) * 10**6, serialize(types[command.msgtype](i / 10), command.msgtype))


ros1, ros2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY)
bag(rosbag1.Writer("ros1.bag"), ros1, ros1.serialize_ros1, seq=0)
bag(rosbag2.Writer("ros2-mcap", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP), ros2, ros2.serialize_cdr)
compressed = rosbag2.Writer("ros2-sqlite", version=9)
compressed.set_compression(rosbag2.CompressionMode.MESSAGE, rosbag2.CompressionFormat.ZSTD)
bag(compressed, ros2, ros2.serialize_cdr)
os.mkdir("split")
for part, during in enumerate([range(1200), range(1200, 9200), range(9200, 10**5)]):
    bag(rosbag1.Writer(f"split/run_{part}.bag"), ros1, ros1.serialize_ros1, during, seq=0)
os.mkdir("bags")
for name, during in ("take_2", range(5000)), ("take_10", range(5000, 10**5)):
    bag(rosbag2.Writer(f"bags/{name}", version=9), ros2, ros2.serialize_cdr, during)
