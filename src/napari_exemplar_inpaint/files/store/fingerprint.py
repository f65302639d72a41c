"""Tell whether a stopped run had the same input and settings as this one."""

import hashlib
import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..addresses import Address, files_in
from ..blocks import Call, ProgressCallback, call_each, part_of, run
from .reading import store_behind

_FILES_PER_TASK = 32


def fingerprint(description: Any, arrays: Sequence[da.Array], progress: ProgressCallback) -> str:
    """Digest a run's settings and the very bytes of its inputs.

    Names and dates would not do: a store that is changed in place keeps its dask name.
    """
    digests = []
    for number, array in enumerate(arrays):
        share = part_of(progress, number / len(arrays), (number + 1) / len(arrays))
        if store := store_behind(array):  # its chunks needn't be unpacked for this
            names = sorted(files_in(store))
            groups = [names[k : k + _FILES_PER_TASK] for k in range(0, len(names), _FILES_PER_TASK)]
            share(0.0)
            digests.append([names, call_each(partial(_digest_files, store), groups, share)])
        else:
            calls: list[Call] = [(_digest, array, index) for index in np.ndindex(array.numblocks)]
            digests.append(run(calls, share))
    layouts = [(a.shape, a.chunksize, a.dtype.str) for a in arrays]
    text = json.dumps([description, layouts, digests], sort_keys=True, default=int)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _digest(block: np.ndarray) -> str:
    data = np.packbits(block) if block.dtype == bool else np.ascontiguousarray(block)
    digest = hashlib.sha256(data.reshape(-1).view(np.uint8).data)
    if np.ma.isMaskedArray(block):
        digest.update(np.packbits(np.ma.getmaskarray(block)).data)
    return digest.hexdigest()


def _digest_files(store: Address, names: Sequence[str]) -> list[str]:
    return [_digest_file(store / name) for name in names]


def _digest_file(address: Address) -> str:
    if not isinstance(address, Path):
        return hashlib.sha256(address.read_bytes()).hexdigest()
    with address.open("rb") as file:  # a shard may be too large for memory
        return hashlib.file_digest(file, "sha256").hexdigest()
