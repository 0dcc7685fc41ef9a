"""A Dask array far larger than its workers' memory, on one worker and on two."""

import argparse
import os
import tempfile

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from harness import print_setup, print_table, resident_mb, timed
from PIL import Image

from skwsm import quantize_indexed

BLOCK_SIDE = 2500


def read_block(path, block_id=None):
    """Stand in for a reader: load a piece of photo where the task runs, and vary its colours."""
    block = np.load(path)
    block[..., 0] ^= block_id[0] % 8
    block[..., 1] ^= block_id[1] % 8
    return block


def run(image, n_workers):
    with (
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            memory_limit="2GB",
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        Client(cluster) as client,
    ):
        quantize_indexed(
            image[: 2 * BLOCK_SIDE, : 2 * BLOCK_SIDE]
        ).indices.max().compute()
        read_ms = timed(image.max().compute)[0]
        fit_ms, (indices, _) = timed(lambda: quantize_indexed(image))
        map_ms = timed(indices.max().compute)[0]
        workers_mb = max(
            resident_mb(process=pid) for pid in client.run(os.getpid).values()
        )
    return (
        n_workers,
        read_ms / 1e3,
        fit_ms / 1e3,
        map_ms / 1e3,
        workers_mb,
        resident_mb(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo")
    parser.add_argument("--side", type=int, default=18, help="blocks along each side")
    args = parser.parse_args()
    print_setup("dask")
    chunks = (BLOCK_SIDE,) * args.side
    photo = np.asarray(Image.open(args.photo).convert("RGB"))
    with tempfile.TemporaryDirectory() as scratch:
        path = f"{scratch}/block.npy"
        np.save(path, np.resize(photo, (BLOCK_SIDE, BLOCK_SIDE, 3)))
        image = da.map_blocks(
            read_block, path, chunks=(chunks, chunks, (3,)), meta=photo[:0]
        )
        print(f"{image.size / 3e9:.2f} gigapixels in {image.npartitions} blocks")
        rows = [run(image, n) for n in (1, 2)]
    header = ["workers", "reading alone, s", "count and fit, s", "map, s"]
    print_table([*header, "worker peak MB", "client peak MB"], rows)


if __name__ == "__main__":
    main()
