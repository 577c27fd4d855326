"""Each code that the source raises or warns with has one record, and the API and the manual show the records."""

import ast
import re
import sys
from functools import cache

import pytest

from docs import codes_page
from spillnet import errors
from spillnet.codes.catalogue import all_records, declare, warning_record
from spillnet.codes.records import FITTING, WarningCode
from spillnet.codes.unrated import GRAVE_IN_KINDS
from spillnet.kinds.density.analysis import FLAG_WARNINGS
from spillnet.kinds.registry import KINDS
from spillnet.specs import Notice
from tests.support.shared import ROOT

ERROR_CLASSES = [name for name, value in vars(errors).items() if isinstance(value, type)]
# The calls that take a code: its type, and its position among the arguments. A common name counts in one file only.
TAKERS = {
    **dict.fromkeys([*ERROR_CLASSES, "BlankTable", "Exceeded", "ApiError", "JobError"], ("error", 0)),
    **dict.fromkeys(["Notice", "warn", "flag_series"], ("warning", 0)),
    "problem": ("error", 1),
    "chunks.py: _fail_job": ("error", 2),
    "chunks.py: _release": ("error", 3),
    "gaps.py: _refusal": ("error", 0),
    "gaps.py: _without": ("warning", 2),
    "cleaning.py: _blank": ("warning", 0),
    "cleaning.py: _count": ("warning", 0),
    "fail": ("error", 2),
}
# Codes that the source computes, by the file and the expression. Each with all that it can come to.
COMPUTED = {
    ("records.py", "f'{noun}_not_found'"): [f"{noun}_not_found" for noun in ("panel", "job", "monitor", "webhook")],
    ("finding.py", "f'{noun}_not_found'"): ["panel_not_found", "job_not_found", "monitor_not_found"],
    ("window_table.py", "f'{status}_windows'"): ["singular_windows", "too_few_series_windows"],
    ("problems.py", "HTTPStatus(error.status_code).name.lower()"): ["bad_request", "not_found", "method_not_allowed"],
    ("analysis.py", "FLAG_WARNINGS.items()"): [code for code, _ in FLAG_WARNINGS.values()],
    # These hand on codes that were found where they began.
    ("changes.py", "self._flagged.items()"): [],
    ("changes.py", "self._counts.items()"): [],
    ("transport.py", "problem['code']"): [],
}
# Always caught inside spillnet, so that no user meets them.
INTERNAL = {("error", "lease_lost"), ("error", "untestable")}


def calls_in(node, scopes):
    """Each call, with the module, the classes and the functions around it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Call):
            yield child, scopes
        opens_scope = isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)
        yield from calls_in(child, [*scopes, child] if opens_scope else scopes)


def taker_named(name, file):
    return TAKERS.get(name) or TAKERS.get(f"{file}: {name}")


def taker_of(call, scopes, file):
    match call.func:
        case ast.Attribute(ast.Call(), "__init__") if any(ast.unparse(base) in TAKERS for base in scopes[-2].bases):
            return "error", 0
        case ast.Attribute(owner, "count") if ast.unparse(owner).endswith("changes"):
            return "warning", 0
        case ast.Name(name) | ast.Attribute(_, name):
            return taker_named(name, file)
    return None


def values_of(code, scopes, file):
    """All that the expression can come to. Nothing, where it hands on another's code."""
    match code:
        case ast.Constant(value):
            return [value]
        case ast.IfExp(_, first, second):
            return values_of(first, scopes, file) + values_of(second, scopes, file)
        case ast.Attribute(_, "code"):
            return []
        case ast.Name(name) if is_parameter(name, scopes[-1]):
            function = scopes[-1].name
            assert function == "__init__" or taker_named(function, file), f"{file}: add {function} to TAKERS."
            return []
        case ast.Name(name):
            sources = next(found for scope in reversed(scopes) if (found := list(sources_of(name, scope))))
            return [value for source in sources for value in values_of(source, scopes, file)]
    assert (file, ast.unparse(code)) in COMPUTED, f"{file}: add {ast.unparse(code)} to COMPUTED."
    return COMPUTED[file, ast.unparse(code)]


def is_parameter(name, scope):
    return hasattr(scope, "args") and name in [argument.arg for argument in scope.args.args]


def sources_of(name, scope):
    """What is assigned to the name, or looped over with it."""
    for node in ast.walk(scope):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name:
            yield node.value
        elif isinstance(node, ast.For | ast.comprehension) and name in re.findall(r"\w+", ast.unparse(node.target)):
            yield node.iter


def codes_in(source, file):
    module = ast.parse(source)
    for call, scopes in calls_in(module, [module]):
        if taker := taker_of(call, scopes, file):
            type, position = taker
            named = [keyword.value for keyword in call.keywords if keyword.arg == "code"]
            for code in named or call.args[position : position + 1]:
                yield from ((type, value) for value in values_of(code, scopes, file))


@cache
def used():
    """The files that raise each code, by its type and the code."""
    files = {}
    for path in (path for folder in ("spillnet", "service", "worker") for path in (ROOT / folder).rglob("*.py")):
        for found in codes_in(path.read_text(), path.name):
            files.setdefault(found, set()).add(path)
    return files


def test_the_records_are_of_the_codes_of_the_source_and_of_no_other():
    recorded = {(record.type, record.code) for record in all_records()}
    assert used().keys() - INTERNAL - recorded == set(), "Give these a record in spillnet/codes/, or in their kind."
    assert recorded - used().keys() == set(), "These have a record, but are unused."


@pytest.mark.parametrize("name", KINDS)
def test_a_kinds_own_codes_are_raised_in_its_folder_alone(name):
    for record in KINDS[name].codes:
        folders = {path.parent for path in used()[record.type, record.code]}
        assert folders == {ROOT / "spillnet/kinds" / name}, f"Move {record.code} to spillnet/codes/."


def test_a_warning_that_is_made_on_import_has_its_records_severity():
    """A kind's modules are imported before its codes are declared."""
    modules = [module for name, module in sys.modules.items() if name.startswith("spillnet.kinds.")]
    constants = [value for module in modules for value in vars(module).values() if isinstance(value, Notice)]
    assert constants
    for warning in constants:
        assert warning == Notice(code=warning.code, message=warning.message), "Make it in a function."


def test_the_client_takes_only_grave_codes_of_kinds_for_grave():
    assert {warning_record(code).severity for code in GRAVE_IN_KINDS} == {"grave"}


def test_a_code_has_one_record():
    with pytest.raises(RuntimeError, match="thin_tail has a record already"):
        declare([WarningCode(FITTING, "thin_tail", "Another meaning.")])


@pytest.mark.parametrize(
    "fields",
    [
        {"severity": "grave"},
        {"grave_when": "if so"},
        {"reason": "it is so"},
        {"severity": "grave", "grave_when": "if so", "reason": "it is so"},
    ],
)
def test_a_record_has_a_reason_if_and_only_if_it_can_be_grave(fields):
    with pytest.raises(ValueError, match="a reason"):
        WarningCode(FITTING, "new", "A meaning.", **fields)


def test_the_search_finds_codes_however_they_are_written():
    source = """
NAMED = "c"
class Own(Conflict):
    def __init__(self):
        super().__init__("d", "")
def work(findings, flag):
    code = "a" if flag else "b"
    findings.warn(code, "")
    raise errors.InvalidInput(code=NAMED, message="")
"""
    assert set(codes_in(source, "new.py")) == {("warning", "a"), ("warning", "b"), ("error", "c"), ("error", "d")}
    with pytest.raises(AssertionError, match="COMPUTED"):
        list(codes_in('Notice(code=f"{what}_skipped")', "new.py"))
    with pytest.raises(AssertionError, match="TAKERS"):
        list(codes_in("def refuse(code): raise Busy(code, '')", "new.py"))


def test_the_manuals_page_is_up_to_date():
    assert codes_page.PATH.read_text() == codes_page.page(), "docs/codes.md is stale. Run `make generate`."


def test_the_service_serves_the_records(api):
    items = api.ok("/v1/codes")["items"]
    served = {(item["type"], item["code"]): item for item in items}
    assert len(items) == len(served) == len(all_records())
    for record in all_records():
        assert served[record.type, record.code]["meaning"] == record.meaning
    assert served["warning", "poor_convergence"] == {
        "code": "poor_convergence",
        "type": "warning",
        "topic": "Samplers and links",
        "meaning": "The chains mix poorly.",
        "advice": "Raise `draws`, `thin` or `burn_in`.",
        "severity": "mild",
        "grave_when": "if an R-hat is over 1.2",
        "reason": "the sampler's chains disagree",
    }
    assert served["warning", "order_matters"]["severity"] == "grave"
    assert served["error", "no_market"]["severity"] is None
