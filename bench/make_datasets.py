"""Write random data of HalfCheetah's size in several formats, for timing `stride data import`.

Usage: python bench/make_datasets.py FOLDER TRANSITIONS [hdf5|npz|csv ...]
"""

import sys

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.csv


def main(folder: str, count: int, formats: list[str]) -> None:
    random = np.random.default_rng(0)
    states = random.random((count + 1, 17), dtype=np.float32)
    arrays = {
        "observations": states[:-1],
        "next_observations": states[1:],
        "actions": random.random((count, 6), dtype=np.float32) * 2 - 1,
        "rewards": random.random(count, dtype=np.float32),
        "terminals": np.zeros(count, dtype=bool),
        "timeouts": np.arange(count) % 1000 == 999,
    }
    if "hdf5" in formats:
        with h5py.File(f"{folder}/{count}.hdf5", "w") as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=values, compression="gzip", compression_opts=1)
    if "npz" in formats:
        np.savez(f"{folder}/{count}.npz", allow_pickle=False, **arrays)
    if "csv" in formats:
        columns = {}
        for name, values in arrays.items():
            if values.ndim == 1:
                columns[name] = values
            else:
                columns |= {f"{name}_{i}": column for i, column in enumerate(values.T)}
        pyarrow.csv.write_csv(pa.table(columns), f"{folder}/{count}.csv")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3:] or ["hdf5", "npz", "csv"])
