"""Files that are not plain text: workbooks, R data, ZIP archives and compressed files.

`unpack` opens them in a child process (`confined`), and that imports pandas only for R data.
"""
