"""What every method is given, and what it returns: settings and a monitor in, a path and an outcome out."""
