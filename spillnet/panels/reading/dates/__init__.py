"""Dates as people write them. One cell, such as 01/02/24, may mean several dates, so the whole column decides.

Start at `column`. It gets each cell's possible meanings from `spellings`, which knows the months' `names`, and asks
`order` whether the day, the month or the year leads.
`eras` and `decimal_years` read H31.4.15 and 1871.01. `grains` parts months from years in one column, `midnights` finds
the days of local midnights written in UTC, and `live_quotes` a last row that is no whole period.

`counted` converts Stata's and R's counts of days and seconds. `spacing` makes up dates for a file with none. `copies`
recognises a column of numbers that only repeats the dates. `arrays` has the arithmetic that they share.
"""
