"""Speed and memory, against a baseline in the same run: `python -m benchmarks.<name>`."""

import os

# Before NumPy loads, so that baselines and kernels alike have one thread.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
