"""Cached arrays, checked against those that were stored, with each byte of the entry damaged in turn."""

import numpy as np

from hbscore.io.cache import cached_arrays


def test_any_damage_is_noticed_and_repaired(tmp_path, monkeypatch):
    monkeypatch.setenv("HBSCORE_CACHE", str(tmp_path))
    monkeypatch.setattr("os.fsync", lambda _: None)
    made = []

    def make():
        made.append(1)
        return {"a": np.arange(3.0)}

    cached_arrays("key", make)
    (entry,) = tmp_path.iterdir()
    sound = entry.read_bytes()
    flipped = [sound[:k] + bytes([sound[k] ^ 1 << k % 8]) + sound[k + 1 :] for k in range(len(sound))]
    for damaged in [*flipped, b"", sound[:-1]]:
        entry.write_bytes(damaged)
        for _ in range(2):
            assert {name: array.tolist() for name, array in cached_arrays("key", make).items()} == {"a": [0, 1, 2]}
    assert len(made) == 1 + len(flipped) + 2
