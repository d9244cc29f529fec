"""The machine's side: programs, daemons, namespaces, priorities and the owners of files.

The Python API stands on this and on base/, so both use only Python's own library.
"""
