"""Short vectors and unchecked memory access, for use inside kernels.

The loop vectoriser gives up on running minima with an index and will not reorder
sums, so the hot loops spell their vectors out. LLVM maps them to whatever the CPU
has. Every operation but `multiply_add` is plain IEEE arithmetic in a fixed order, so the results do
not depend on the width of the hardware.

Arithmetic and comparisons take a vector on the left and a vector or scalar on the
right. Offsets count elements of a contiguous array and are not bounds-checked.
These are names only, so that importing them loads no compiler; see `lowering`.
"""

from typing import Any


class Operation:
    """The name of an operation that exists in compiled code only."""

    def __init__(self, name: str, lanes: int = 0) -> None:
        self.name, self.lanes = name, lanes

    def __call__(self, *operands: Any) -> Any:
        raise TypeError(f"{self.name} works only inside a kernel.")


BLOCK = 32  # points that share one list of candidate centres
GROUP = 8  # centres tested at once
QUAD = 4  # a colour's channels, padded
LIST_LENGTH = 16  # entries that a dither chooses among

# (array, offset): a vector of floats; or of unsigned integers, for `<` alone
load_block = Operation("load", BLOCK)
load_group = Operation("load", GROUP)
load_quad = Operation("load", QUAD)
load_list = Operation("load", LIST_LENGTH)
# (array, offset, vector): write into floats, or through int32 into integers
store = Operation("store")
# (vector, vector or scalar), lane by lane
minimum = Operation("minimum")
maximum = Operation("maximum")
# (vector, scalar): a vector of the same type with the scalar in every lane
filled = Operation("filled")
# (vector): correctly rounded, lane by lane
square_root = Operation("square_root")
# (vector, scalar, vector): fused where that is quicker, so its last bit may decide nothing
multiply_add = Operation("multiply_add")
# (vector, number): the value in that lane
lane = Operation("lane")
# (vector, number, value): the vector with that lane replaced
with_lane = Operation("with_lane")
# (vector, none negative): the lane of the lowest, to within the last few bits
lowest_lane = Operation("lowest_lane")
# (vector): one number from all the lanes
total = Operation("total")
lowest = Operation("lowest")
highest = Operation("highest")
# (comparison, chosen, otherwise): one of the two may be a scalar
select = Operation("select")
# (comparison): packed into an integer, lane 0 lowest
bits = Operation("bits")
# (64-bit integer)
count_ones = Operation("count_ones")
trailing_zeros = Operation("trailing_zeros")
leading_zeros = Operation("leading_zeros")
# (array, offset): one element, without the test for a negative index that array[i] makes
peek = Operation("peek")
# (array, offset, value)
poke = Operation("poke")
# (array, offset): start bringing one element into the cache
prefetch = Operation("prefetch")
