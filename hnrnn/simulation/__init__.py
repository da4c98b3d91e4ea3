"""Random numbers and the CPU and CUDA path kernels."""
