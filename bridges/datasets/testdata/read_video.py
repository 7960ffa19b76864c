"""Check the videos of a LeRobot export of film.py's episodes against its tables, and print its tasks."""

import json
import pathlib
import subprocess
import sys

import numpy as np
import pandas as pd

root, key = pathlib.Path(sys.argv[1]), "observation.images.top"
info, stats = (json.loads((root / f"meta/{name}.json").read_text()) for name in ("info", "stats"))
episodes = pd.read_parquet(root / "meta/episodes/chunk-000/file-000.parquet")
rows = pd.read_parquet(root / info["data_path"].format(chunk_index=0, file_index=0))
video = root / info["video_path"].format(video_key=key, chunk_index=0, file_index=0)
raw = subprocess.check_output(["ffmpeg", "-v", "error", "-i", video, "-pix_fmt", "rgb24", "-f", "rawvideo", "-"])
frames = np.frombuffer(raw, "u1").reshape(-1, *info["features"][key]["shape"])
assert len(frames) == len(rows) == stats[key]["count"][0]
np.testing.assert_allclose(stats[key]["std"], frames.std((0, 1, 2))[:, None, None] / 255, atol=0.01)
for _, episode in episodes.iterrows():
    own = rows[rows["episode_index"] == episode["episode_index"]]
    start, end = episode[f"videos/{key}/from_timestamp"], episode[f"videos/{key}/to_timestamp"]
    assert round((end - start) * info["fps"]) == len(own)
    shown = frames[np.round((start + own["timestamp"]) * info["fps"]).astype(int)]
    np.testing.assert_allclose(shown[:, 0, 0, 1::-1], np.stack(own["observation.state"]) * [100, 40], atol=3)
    for statistic in "min", "max", "mean", "std":
        listed = [channel[0][0] for channel in episode[f"stats/{key}/{statistic}"]]
        np.testing.assert_allclose(listed, getattr(shown, statistic)((0, 1, 2)) / 255, atol=0.02)
tasks = pd.read_parquet(root / "meta/tasks.parquet")
assert list(tasks["task_index"].items()) == [("Pick.", 0), ("Push.", 1)]
print([list(tasks) for tasks in episodes["tasks"]], rows["task_index"].tolist())
