"""A table as an XLSX file (ECMA-376) of one sheet, sent while it is written.

XlsxWriter and openpyxl can give no byte before the last row, and spend microseconds of Python on each cell.
"""

import zipfile
from collections.abc import Iterable, Iterator
from xml.sax.saxutils import quoteattr

import pyarrow as pa

from .cells import SharedStrings, column_letters, header_xml, rows_xml
from .outbox import Outbox

SHEET_ROWS = 1_048_576 - 1  # One row is the header.
SHEET_COLUMNS = 16_384
MAX_NAME_LENGTH = 31
COLUMN_WIDTH = 14
# Spelled at a time, which bounds the memory. A wide table gets more, since each column has a cost of its own.
BATCH_CELLS = 2**16
MIN_BATCH_ROWS = 128
MAX_CELL_BYTES = 64

_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MEDIA = "application/vnd.openxmlformats-officedocument.spreadsheetml"

_CONTENT_TYPES = f"""<Types xmlns="{_SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{_MEDIA}.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_MEDIA}.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{_MEDIA}.styles+xml"/>
<Override PartName="/xl/sharedStrings.xml" ContentType="{_MEDIA}.sharedStrings+xml"/>
</Types>"""

_PACKAGE_RELATIONS = f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>
</Relationships>"""

_WORKBOOK_RELATIONS = f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_RELATIONS}/worksheet" Target="worksheets/sheet1.xml"/>
<Relationship Id="rId2" Type="{_RELATIONS}/styles" Target="styles.xml"/>
<Relationship Id="rId3" Type="{_RELATIONS}/sharedStrings" Target="sharedStrings.xml"/>
</Relationships>"""

# `cellXfs` lists the plain format, then `cells.DAY_STYLE` and `cells.SECOND_STYLE`. Excel reserves two fills.
_STYLES = f"""<styleSheet xmlns="{_MAIN}">
<numFmts count="2">
<numFmt numFmtId="164" formatCode="yyyy-mm-dd"/><numFmt numFmtId="165" formatCode="yyyy-mm-dd hh:mm:ss"/>
</numFmts>
<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3">
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="165" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""


def write_workbook(name: str, columns: list[str], tables: Iterable[pa.Table], rows: int) -> Iterator[bytes]:
    """rows: how many the tables hold in all, which the sheet states before the first."""
    outbox = Outbox()
    strings = SharedStrings()
    # Some readers mistrust Zip64, so only a sheet that may need it gets it. A row's own tags count as a cell.
    is_huge = (rows + 1) * (len(columns) + 1) * MAX_CELL_BYTES > zipfile.ZIP64_LIMIT
    with zipfile.ZipFile(outbox, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package:
        package.writestr("[Content_Types].xml", _PROLOGUE + _CONTENT_TYPES)
        package.writestr("_rels/.rels", _PROLOGUE + _PACKAGE_RELATIONS)
        package.writestr("xl/workbook.xml", _PROLOGUE + _workbook_xml(name))
        package.writestr("xl/_rels/workbook.xml.rels", _PROLOGUE + _WORKBOOK_RELATIONS)
        package.writestr("xl/styles.xml", _PROLOGUE + _STYLES)
        with package.open("xl/worksheets/sheet1.xml", "w", force_zip64=is_huge) as sheet:
            for xml in _sheet_xml(columns, tables, rows, strings):
                sheet.write(xml)
                yield outbox.take()
        package.writestr("xl/sharedStrings.xml", f'{_PROLOGUE}<sst xmlns="{_MAIN}">{strings.items()}</sst>')
    yield outbox.take()


def _workbook_xml(name: str) -> str:
    return f"""<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">
<bookViews><workbookView/></bookViews>
<sheets><sheet name={quoteattr(name[:MAX_NAME_LENGTH])} sheetId="1" r:id="rId1"/></sheets>
</workbook>"""


def _sheet_xml(columns: list[str], tables: Iterable[pa.Table], rows: int, strings: SharedStrings) -> Iterator[bytes]:
    yield f"""{_PROLOGUE}<worksheet xmlns="{_MAIN}">
<dimension ref="A1:{column_letters(len(columns) - 1)}{rows + 1}"/>
<sheetViews><sheetView tabSelected="1" workbookViewId="0">
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>
</sheetView></sheetViews>
<cols><col min="1" max="{len(columns)}" width="{COLUMN_WIDTH}" customWidth="1"/></cols>
<sheetData>""".encode()
    yield header_xml(columns, strings)
    batch_rows = max(MIN_BATCH_ROWS, BATCH_CELLS // len(columns))
    next_row = 2
    for table in tables:
        for start in range(0, len(table), batch_rows):
            batch = table.slice(start, batch_rows)
            yield rows_xml(batch, next_row, strings)
            next_row += len(batch)
    yield b"</sheetData></worksheet>"
