"""What is kept on disk: the store of releases, and the work folder in which they are built."""
