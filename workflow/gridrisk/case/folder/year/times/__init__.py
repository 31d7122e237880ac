"""From the time columns of a file to the start of each step: named, parsed, ordered, checked."""
