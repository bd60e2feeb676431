"""Files, tables and rates to panels of life-table deaths.

`files` finds a file, `formats` cuts out its tables, `detection` and `publishers` say what they
hold, and `assembly` builds the panel.
"""
