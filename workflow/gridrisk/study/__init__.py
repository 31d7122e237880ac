"""What to compute: settings, methods and studies, and the objects they stand for."""
