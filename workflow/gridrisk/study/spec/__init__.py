"""What to compute: settings, methods and study files."""
