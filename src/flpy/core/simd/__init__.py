"""Vector arithmetic for compiled kernels."""
