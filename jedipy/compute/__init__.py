"""One rank's arithmetic: threads, vector lanes and compiled kernels."""
