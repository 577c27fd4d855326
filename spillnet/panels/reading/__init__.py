"""Files as people save them, to a panel. `reader` runs these steps, in this order:

1. Bytes to files    `unpacking` opens archives, and finds each file's format and encoding.
                     `foreign` names the formats that are not read.
2. File to grid      `delimited` for CSV, `typed` for workbooks, Parquet and frames, `json_shapes` for JSON,
                     `stata` for Stata, and `r_tables` for R, with its `r_objects` and `r_dates`.
3. Grid to blocks    `orientation` finds the dates in the grid's `head`, and turns the grid so that they run down.
                     `date_parts` joins dates that are spread over several columns.
                     `stacks` parts a transposed table's blocks, where each has its own dates.
                     For a file with none, `undated` gives its `undated_rows` the dates that `spacing` makes up.
4. Block to region   `region` tells header and body from the other undated `lines`: titles, notes and totals.
                     `dates` reads the body's dates, and `date_order` tells day from month.
5. Region to tracks  `columns` picks the values, which `numbers` reads. Then `layouts` makes series of them:
                     a wide table's by its `headers`, a long table's by its `keys`.
                     `side_tables`, `date_copies` and `terms` tell what is no series, `sentinels` what is no value,
                     and `price_bars` which columns are one series' prices.
6. Tracks to panel   `naming` names series after their file, sheet or title. `assembly` joins them on date.

Below the steps lie the `grid`, `date_arrays`, `counted_dates`, and the modules that judge one cell alone:
`cell_types`, `words`, `number_spellings`, `date_spellings` and `date_names`.
Each step obeys the `options`, and records in `Findings` what it decided and what it doubts.

A new format needs a function that returns a `Grid`, a name in `options.Format`, its first bytes in
`unpacking.binary_format`, and a branch in `reader._read_file`. A new layout belongs in step 3 if it moves the dates,
in step 4 if it adds rows around the table, and in step 5 if it names the series in another way.
"""
