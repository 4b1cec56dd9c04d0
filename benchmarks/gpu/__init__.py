"""What the kernels ask of a GPU, from XLA's GPU compiler and a run on the CPU. Nothing is timed."""
