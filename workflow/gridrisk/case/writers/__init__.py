"""The files that `gridrisk init` and `gridrisk schedule` write for the user."""
