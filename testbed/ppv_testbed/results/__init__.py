"""The stored formats: the files of a run, and those of a sweep."""
