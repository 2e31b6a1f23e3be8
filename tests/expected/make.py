"""Computes methods.json with numpy and PyWavelets, for tests/methods.rs to compare with."""

import json
from pathlib import Path

import numpy as np
import pywt
from numpy.typing import NDArray

Array = NDArray[np.float64]
WAVELETS = ["haar", *(f"db{order}" for order in range(2, 9)), *(f"sym{order}" for order in range(2, 9))]


def signal(length: int) -> Array:
    """The same formula stands in tests/methods.rs."""
    time = np.arange(length, dtype=np.float64)
    blink = 80 * np.exp(-(((time - 90) / 25) ** 2))
    return np.array(blink + 10 * np.sin(0.25 * time) + 3 * np.sin(0.37 * time**2))


def components(series: Array, window: int) -> tuple[Array, Array]:
    """Left singular vectors of the trajectory matrix, and each one's diagonal average."""
    trajectory = np.lib.stride_tricks.sliding_window_view(series, window).T
    vectors = np.linalg.svd(trajectory, full_matrices=False)[0].T
    parts = [np.outer(vector, vector @ trajectory)[::-1] for vector in vectors]
    offsets = range(1 - window, trajectory.shape[1])
    return vectors, np.array([[part.diagonal(offset).mean() for offset in offsets] for part in parts])


def main() -> None:
    series = signal(200)
    vectors, parts = components(series, 32)
    mobility = np.sqrt((np.diff(vectors) ** 2).mean(1) / (vectors**2).mean(1))
    expected = {"ssa": series - parts[mobility < 0.1].sum(0), "ssa_rank": parts[:3].sum(0)}
    for name in WAVELETS:
        expected[f"dwt {name}"] = np.concatenate(pywt.wavedec(signal(64), name, "periodization", 2))
        expected[f"swt {name}"] = np.concatenate(pywt.swt(signal(64), name, 2, trim_approx=True))
    for mode in ("soft", "hard"):
        bands = pywt.wavedec(signal(128), "db4", "periodization", 3)
        limit = np.median(np.abs(bands[-1])) / 0.6745 * np.sqrt(2 * np.log(128))
        kept = [bands[0], *(pywt.threshold(band, limit, mode) for band in bands[1:])]
        expected[mode] = pywt.waverec(kept, "db4", "periodization")
    lines = [f"{json.dumps(name)}: {json.dumps(values[::7].round(10).tolist())}" for name, values in expected.items()]
    Path(__file__).with_name("methods.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
