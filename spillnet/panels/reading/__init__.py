"""Reads files as people save them, and gives a `Panel`. Start at `reader.read_files` and `reader.read_frame`.

| Step | Package   | From             | To                                                              |
|------|-----------|------------------|-----------------------------------------------------------------|
| 1    | `formats` | An upload        | Files, unpacked, each with its format and encoding              |
| 2    | `formats` | A file or sheet  | A `Grid`: its cells in rows and columns, with no meaning yet    |
| 3    | `layout`  | A grid           | Blocks: its parts that each have one column of dates            |
| 4    | `layout`  | A block          | A `Region`: header and dated rows, without titles and notes     |
| 5    | `layout`  | A region         | A `Track` for each field of each series, such as JPM's close    |
| 6    | `layout`  | All the tracks   | One panel, joined on date                                       |

`dates` and `numbers` read the cells of one column for steps 4 and 5. `cell_types` tells whether a single cell is a
date, a number or text, and `words` what a header's word means. Each step obeys the `options`, and records in
`options.Findings` what it decided and what it warns of. What is ambiguous is refused, with the option
that settles it.
"""
