"""The DC problems as linear programs, for the states that the kernels pass on."""
