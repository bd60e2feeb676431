"""Files and tables to panels, and results to files.

`files` finds a file, `formats` gives its cells, `detection` and `publishers` say what they mean,
and `assembly` builds the panel.
"""
