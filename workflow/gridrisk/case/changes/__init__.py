"""Cases that are made or changed without a folder of their own, and saving them as one."""
