"""Print the CPU seconds that statsforecast's AutoARIMA takes for each row of a text file."""

import sys
import time

import numpy as np
from statsforecast.models import AutoARIMA


def main() -> None:
    rows = np.loadtxt(sys.argv[1])
    AutoARIMA().forecast(rows[0], h=10)
    start = time.process_time()
    for row in rows:
        AutoARIMA().forecast(row, h=10)
    print((time.process_time() - start) / len(rows))


if __name__ == "__main__":
    main()
