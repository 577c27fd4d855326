"""Steps 1 and 2 of reading: from an upload's bytes to grids of cells.

`unpacking` opens archives, and finds each file's format and encoding. `foreign` names the formats that are not read.

| Format                        | Read by                                    |
|-------------------------------|--------------------------------------------|
| CSV, TSV                      | `delimited`                                |
| Workbooks, Parquet, frames    | `typed`                                    |
| JSON                          | `json_shapes`                              |
| Stata                         | `stata`, with `stata_header`               |
| R                             | `r_tables`, with `r_objects` and `r_dates` |

A new format needs a function that returns a `Grid`, a name in `options.Format`, its first bytes in
`unpacking.binary_format`, and a branch in `reader._read_file`. Catch errors only around its parser's own calls, so
that a fault in the code here is never reported as a damaged file.
"""
