"""Units and array types shared by the whole library."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]

DAYS_PER_YEAR = 252
MAX_DAYS = 100 * DAYS_PER_YEAR
