"""From a method's choices to the objects that carry them out, in rounds."""
