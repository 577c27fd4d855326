"""Speed and memory, against a baseline in the same run: `python -m benchmarks.<name>`."""

import os

from spillnet.runtime.heap import keep_freed_memory

# Before NumPy loads, so that baselines and kernels alike have one thread.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
keep_freed_memory()  # As in a worker, and for the baselines too.
