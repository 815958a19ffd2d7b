"""The kinds of array that estimators and models pass around."""

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Ints = npt.NDArray[np.int64]
Mask = npt.NDArray[np.bool_]
# Positions in another array.
Places = npt.NDArray[np.intp]
