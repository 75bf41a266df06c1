"""Reading grids from files, and saving and loading results."""
