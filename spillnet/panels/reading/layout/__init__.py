"""Steps 3 to 6 of reading: from a grid to series, wherever its dates, names and values stand.

3. `orientation` finds the dates in the grid's `head`, its first rows, and turns the grid so that they run down.
   `date_parts` joins dates that are spread over columns. `stacks` splits a transposed table that has several rows of
   dates. For a file with no dates, `undated` makes some up for the rows that `undated_rows` takes for observations.
4. `region` tells the header and the dated rows from titles, notes and totals, which `lines` recognises.
5. `columns` picks the columns of values, and leaves out `side_tables`. `tracks` makes series of them: a wide table's
   by its `headers`, a long table's by its `keys`. `price_bars` tells which are one series' open, high, low and close.
6. `naming` names a lone series after its file, sheet or title. `assembly` joins all on date.

A new layout belongs in step 3 if it moves the dates, in step 4 if it adds rows around the table, and in step 5 if it
names the series in another way.
"""
