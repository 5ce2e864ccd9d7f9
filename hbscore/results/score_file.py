"""Write the HDF5 file of column scores; docs/formats.md gives its layout."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np

from hbscore.errors import InputError
from hbscore.io.hdf5 import open_hdf5
from hbscore.io.output import naming_errors
from hbscore.results.score_layout import ENTRY, ScoreLayout, best_entries

FORMAT, FORMAT_VERSION = "hbscore scores", 1


def _describe(file: h5py.File, layout: ScoreLayout) -> None:
    """Write all of the file but the scores: its format, settings, names, offsets and mixture."""
    header = layout.header
    kind = "sparse" if layout.is_sparse else "dense" if header["pairs"] is None else "pairs"
    settings = json.dumps(header["identity"] | {"hbscore": header["hbscore"], "inputs": header["inputs"]})
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, layout=kind, units="bits", settings=settings)
    for side in ("query", "target"):
        file.create_dataset(f"{side}_names", data=header[f"{side}_names"], dtype=h5py.string_dtype())
    for name in ("query_offsets", "target_offsets", "mixture_weights", "mixture_alphas", "pairs"):
        if header[name] is not None:
            file[name] = np.array(header[name])


class DenseFile:
    """A file with space for every score, set out first. Tiles are then plain writes, so a kill cannot corrupt it."""

    def __init__(self, path: Path, layout: ScoreLayout, *, fresh: bool) -> None:
        self._path, self._layout = path, layout
        names = ["scores"] if layout.header["pairs"] is None else [f"scores/{k}" for k in range(len(layout.regions))]
        if fresh:
            with naming_errors(path), path.open("w+b") as stream, h5py.File(stream, "w") as file:
                _describe(file, layout)
                for name, region in zip(names, layout.regions, strict=True):
                    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                    plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                    plist.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
                    file.create_dataset(name, tuple(map(len, region)), "<f4", dcpl=plist)
        try:
            with open_hdf5(path) as file:
                self._starts = [file[name].id.get_offset() for name in names]
        except (OSError, KeyError):
            raise InputError("the scores written so far are missing or damaged; run without --resume", path) from None

    def write(self, number: int, payload: bytes) -> None:
        """Write the scores of the tile with this number in their place, and in that of its mirror image."""
        tile = self._layout.tiles[number]
        region = self._layout.regions[tile.region]
        scores = np.frombuffer(payload, "<f4").reshape(len(tile.rows), -1)
        with naming_errors(self._path), self._path.open("r+b") as stream:
            for view, rows, columns in tile.views(scores):
                for row, values in zip(rows, np.ascontiguousarray(view), strict=True):
                    cell = (row - region.rows.start) * len(region.columns) + columns.start - region.columns.start
                    stream.seek(self._starts[tile.region] + 4 * cell)
                    stream.write(values.data)
            stream.flush()
            os.fsync(stream)


def _entries(layout: ScoreLayout, payload_of: Callable[[int], bytes]) -> Iterator[np.ndarray]:
    """Yield the entries of a sparse result in parts. With `top`, each query column's best are chosen among tiles."""
    if layout.top is None:
        yield from (np.frombuffer(payload_of(number), ENTRY) for number in range(len(layout.tiles)))
        return
    bands = defaultdict(list)
    for number, tile in enumerate(layout.tiles):
        for rows in [tile.rows] + [tile.columns] * tile.mirrored:
            bands[tile.region, rows.start, rows.stop].append(number)
    for (_, start, stop), numbers in sorted(bands.items()):
        best = np.empty(0, ENTRY)
        for number in numbers:
            entries = np.frombuffer(payload_of(number), ENTRY)
            own = entries[(start <= entries["query_column"]) & (entries["query_column"] < stop)]
            best = best_entries(np.concatenate([best, own]), layout.top)
        yield best


def write_sparse(path: Path, layout: ScoreLayout, payload_of: Callable[[int], bytes]) -> None:
    """Write a sparse file. `payload_of` takes a tile's number and returns the bytes of its entries."""
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        _describe(file, layout)
        datasets = {
            name: file.create_dataset(name, (0,), ENTRY[name], maxshape=(None,), chunks=(2**14,))
            for name in ENTRY.names or ()
        }
        for entries in _entries(layout, payload_of):
            for name, dataset in datasets.items():
                start = len(dataset)
                dataset.resize(start + len(entries), axis=0)
                dataset[start:] = entries[name]
