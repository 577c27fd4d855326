"""Arrow's threads get no memory that Python owns. `benchmarks/clean_exits.py` counts the aborts that they caused."""

import ast
import sys
from pathlib import Path

import pytest

from spillnet.utils.arrow_files import arrow_file

ROOT = Path(__file__).parents[1]
READERS = {"ParquetFile", "read_table", "read_csv", "read_json", "open_csv", "open_file", "open_stream"}
ARROW = {"pa", "pq", "pc", "pyarrow"}


@pytest.mark.parametrize("size", [0, 1000])
def test_arrow_holds_no_reference_to_the_bytes_that_it_reads(size):
    content = bytes(number % 256 for number in range(size))
    references = sys.getrefcount(content)
    file = arrow_file(content)
    read = file.read_buffer()
    assert sys.getrefcount(content) == references
    assert read.to_pybytes() == content


def may_share_with_threads(call: ast.Call) -> bool:
    if not isinstance(call.func, ast.Attribute):
        return False
    name, owner = call.func.attr, ast.unparse(call.func.value)
    keywords = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
    if owner.split(".")[0] in ARROW and name in READERS:
        return not ast.unparse(call.args[0]).startswith("arrow_file(")
    if name == "join" and (len(call.args) > 1 or keywords.keys() & {"keys", "join_type"}) and owner != "os.path":
        return keywords.get("use_threads") != "False"
    if name == "group_by":
        return keywords.get("use_threads") != "False"
    return (owner, name) in {("pc", "field"), ("pd", "read_parquet")}


def risky_calls(source: str) -> list[str]:
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [ast.unparse(call) for call in calls if may_share_with_threads(call)]


@pytest.mark.parametrize(
    "call",
    [
        "pq.read_table(io.BytesIO(content))",
        "pyarrow.csv.read_csv(pa.BufferReader(text))",
        "table.filter(pc.field('total') > 1)",
        "table.join(other, keys)",
        "table.group_by(keys)",
    ],
)
def test_each_risky_call_is_recognised(call):
    assert len(risky_calls(call)) == 1


def test_no_source_hands_pythons_memory_to_arrows_threads():
    """`spillnet/utils/arrow_files.py` says why, and what to write instead."""
    sources = {
        path: path.read_text() for top in ("spillnet", "service", "worker") for path in ROOT.glob(f"{top}/**/*.py")
    }
    # SQLAlchemy has `join` and `group_by` too.
    with_arrow = {path: text for path, text in sources.items() if "sqlalchemy" not in text or "pyarrow" in text}
    assert with_arrow
    assert [(path.name, call) for path, text in with_arrow.items() for call in risky_calls(text)] == []
