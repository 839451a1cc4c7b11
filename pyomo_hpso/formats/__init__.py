"""One reader for each kind of file or foreign object."""
