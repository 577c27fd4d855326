"""Sheets as an XLSX file (ECMA-376), sent while it is written.

XlsxWriter and openpyxl can give no byte before the last row, and spend microseconds of Python on each cell.
"""

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from xml.sax.saxutils import quoteattr

import pyarrow as pa

from spillnet.exports.cells import SharedStrings
from spillnet.exports.outbox import Outbox
from spillnet.exports.sheets import Sheet, SheetNames, table_sheets

MAX_CELL_BYTES = 64

_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MEDIA = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_WRAPPED = '<alignment horizontal="left" vertical="top" wrapText="1"/>'

_PACKAGE_RELATIONS = f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
<Relationship Id="rId1" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>
</Relationships>"""

# `cellXfs` lists the plain format, then the styles that `cells` numbers. Excel reserves two fills.
# A p-value is in percent already, so its sign is quoted: a bare one would show it times 100.
_STYLES = f"""<styleSheet xmlns="{_MAIN}">
<numFmts count="3">
<numFmt numFmtId="164" formatCode="yyyy-mm-dd"/><numFmt numFmtId="165" formatCode="yyyy-mm-dd hh:mm:ss"/>
<numFmt numFmtId="166" formatCode="0.000&quot;%&quot;"/>
</numFmts>
<fonts count="4">
<font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="14"/><name val="Calibri"/></font>
<font><u/><sz val="11"/><color rgb="FF0563C1"/><name val="Calibri"/></font>
</fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="8">
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="165" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>
<xf numFmtId="0" fontId="2" fillId="0" borderId="0" xfId="0" applyFont="1"/>
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" applyAlignment="1">{_WRAPPED}</xf>
<xf numFmtId="0" fontId="3" fillId="0" borderId="0" xfId="0" applyFont="1" applyAlignment="1">{_WRAPPED}</xf>
<xf numFmtId="166" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""


def write_workbook(name: str, columns: list[str], tables: Iterable[pa.Table], rows: int) -> Iterator[bytes]:
    """One table. rows: how many the tables hold in all, which a sheet states before the first."""
    return write_sheets(table_sheets(name, columns, tables, rows, SheetNames()))


def write_sheets(sheets: Sequence[Sheet]) -> Iterator[bytes]:
    """The workbook opens on the first."""
    outbox = Outbox()
    strings = SharedStrings()
    numbers = range(1, len(sheets) + 1)
    with zipfile.ZipFile(outbox, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package:
        package.writestr("[Content_Types].xml", _PROLOGUE + _content_types(numbers))
        package.writestr("_rels/.rels", _PROLOGUE + _PACKAGE_RELATIONS)
        package.writestr("xl/workbook.xml", _PROLOGUE + _workbook_xml(sheets))
        package.writestr("xl/_rels/workbook.xml.rels", _PROLOGUE + _workbook_relations(numbers))
        package.writestr("xl/styles.xml", _PROLOGUE + _STYLES)
        for number, sheet in enumerate(sheets, 1):
            # Some readers mistrust Zip64, so only a sheet that may need it gets it. A row's own tags count as a cell.
            is_huge = sheet.rows * (len(sheet.widths) + 1) * MAX_CELL_BYTES > zipfile.ZIP64_LIMIT
            with package.open(f"xl/worksheets/sheet{number}.xml", "w", force_zip64=is_huge) as file:
                file.write(f'{_PROLOGUE}<worksheet xmlns="{_MAIN}">'.encode())
                for xml in sheet.xml(strings, is_shown=number == 1):
                    file.write(xml)
                    yield outbox.take()
                file.write(b"</worksheet>")
        package.writestr("xl/sharedStrings.xml", f'{_PROLOGUE}<sst xmlns="{_MAIN}">{strings.items()}</sst>')
    yield outbox.take()


def _content_types(numbers: range) -> str:
    sheets = (
        f'<Override PartName="/xl/worksheets/sheet{n}.xml" ContentType="{_MEDIA}.worksheet+xml"/>' for n in numbers
    )
    return f"""<Types xmlns="{_SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{_MEDIA}.sheet.main+xml"/>
{"".join(sheets)}
<Override PartName="/xl/styles.xml" ContentType="{_MEDIA}.styles+xml"/>
<Override PartName="/xl/sharedStrings.xml" ContentType="{_MEDIA}.sharedStrings+xml"/>
</Types>"""


def _workbook_relations(numbers: range) -> str:
    sheets = (
        f'<Relationship Id="rId{n}" Type="{_RELATIONS}/worksheet" Target="worksheets/sheet{n}.xml"/>' for n in numbers
    )
    return f"""<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">
{"".join(sheets)}
<Relationship Id="rId{len(numbers) + 1}" Type="{_RELATIONS}/styles" Target="styles.xml"/>
<Relationship Id="rId{len(numbers) + 2}" Type="{_RELATIONS}/sharedStrings" Target="sharedStrings.xml"/>
</Relationships>"""


def _workbook_xml(sheets: Sequence[Sheet]) -> str:
    entries = (f'<sheet name={quoteattr(one.name)} sheetId="{n}" r:id="rId{n}"/>' for n, one in enumerate(sheets, 1))
    return f"""<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">
<bookViews><workbookView/></bookViews>
<sheets>{"".join(entries)}</sheets>
</workbook>"""
