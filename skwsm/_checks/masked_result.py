"""The masked array that is returned for masked input."""

from typing import Any

import numpy as np


class MaskedResult(np.ma.MaskedArray):
    """A masked array that also does what NumPy offers only for plain arrays.

    Some releases return a plain array for masked input and others a masked one, and this
    serves programs written for either. `tofile`, `np.save` and matrix products, which fail on
    a `MaskedArray`, use the values beneath the mask.
    """

    def tofile(self, *args: Any, **kwargs: Any) -> None:  # type: ignore[override]
        np.asarray(self).tofile(*args, **kwargs)

    def __array_wrap__(self, result: Any, context: Any = None, *args: Any) -> Any:
        if context is not None and context[0] is np.matmul:
            plain = np.asarray(result)
            return plain if plain.ndim else plain[()]
        return super().__array_wrap__(result, context, *args)

    def __reduce__(self) -> Any:
        # A stored result must open where only NumPy is installed.
        return self.view(np.ma.MaskedArray).__reduce__()
