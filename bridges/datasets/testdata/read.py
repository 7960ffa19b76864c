"""Print what NumPy, pandas and PyArrow find in an exported .npz file and LeRobot folder."""

import json
import pathlib
import sys

import numpy as np
import pandas as pd

arrays, root = np.load(sys.argv[1]), pathlib.Path(sys.argv[2])
for key in sorted(arrays):
    print(key, f"{arrays[key].dtype}{list(arrays[key].shape)}")
print(arrays["observations"][:, 0].tolist(), arrays["terminals"].nonzero()[0], arrays["timeouts"].nonzero()[0])

info, stats = (json.loads((root / f"meta/{name}.json").read_text()) for name in ("info", "stats"))
episodes = pd.read_parquet(root / "meta/episodes/chunk-000/file-000.parquet")
frames = pd.read_parquet(root / info["data_path"].format(chunk_index=0, file_index=0))
assert set(frames) == set(info["features"]) == set(stats)
state = np.stack(frames["observation.state"])
np.testing.assert_array_equal(state, arrays["observations"])
np.testing.assert_array_equal(np.stack(frames["next.observation.state"]), arrays["next_observations"])
np.testing.assert_array_equal(frames["next.reward"], arrays["rewards"])
np.testing.assert_allclose(stats["observation.state"]["std"], state.std(0), 1e-6)
np.testing.assert_allclose(frames["timestamp"], frames["frame_index"] / info["fps"], 1e-6)
for _, episode in episodes.iterrows():
    own = frames[frames["episode_index"] == episode["episode_index"]]
    for name in info["features"]:
        values = np.stack(own[name].to_numpy()).astype(float).reshape(len(own), -1)
        assert list(episode[f"stats/{name}/count"]) == [len(own)]
        for statistic in "min", "max", "mean", "std":
            np.testing.assert_allclose(episode[f"stats/{name}/{statistic}"], getattr(values, statistic)(0), 1e-6)
print(info["features"]["observation.state"]["names"], frames["episode_index"].tolist())
print(episodes[["dataset_from_index", "dataset_to_index"]].values.tolist(), list(episodes["tasks"][0]))
print(pd.read_parquet(root / "meta/tasks.parquet").to_dict())
