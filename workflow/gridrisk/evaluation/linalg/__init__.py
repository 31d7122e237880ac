"""Linear algebra and sets for kernels. Nothing here knows of power systems."""
