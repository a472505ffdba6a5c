"""Short slices of a buffer as rows of numbers, so that NumPy can compare and hash them."""

import numpy as np

from tparse.corpus.arrays import Array


def bytes_at(narrow: Array, starts: Array, lengths: Array, masks: Array) -> Array:
    """[slice, word]: the bytes from each start as 64-bit words, under the mask for its length.

    `narrow` has a whole mask's bytes after every start.
    """
    width = masks[0].nbytes
    windows = np.ndarray(len(narrow) - width + 1, f"V{width}", narrow, strides=1)
    keys = windows[starts].view(np.uint64).reshape(len(starts), masks.shape[1])
    keys &= masks.take(lengths, 0, mode="clip")
    return keys


def masks_for(width: int) -> Array:
    """For each length up to `width`, the bytes that count; and for any greater length, none."""
    masks = 0xFF * np.tri(width + 2, width, -1, np.uint8)
    masks[-1] = 0
    return masks.view(np.uint64)
