"""The files that `make generate` writes from the specs."""

from typing import Annotated, Literal, get_type_hints

import pytest
import typer
from typer.testing import CliRunner

from spillnet.cli.flags import with_flags
from spillnet.markers import ChoiceLabels, Flag, ImpliesKind, Label, Role, SeriesName
from spillnet.specs import Spec
from spillnet.utils.dates import Moment
from tools.options.declarations import DeclarationError, all_options, options_of
from tools.options.files import ROOT, generated_files


def test_no_generated_file_is_stale():
    files = generated_files(all_options())
    stale = [name for name, text in files.items() if (ROOT / name).read_text(encoding="utf-8") != text]
    assert not stale, "Run `make generate`."


class NewSpec(Spec):
    kind: Literal["new"]
    cutoffs: Annotated[list[float], Flag("Separated by commas."), ImpliesKind({"trimmed": True})] = [0.5]
    trimmed: Annotated[bool, Flag("Drop the extremes.")] = False
    anchor: Annotated[SeriesName | None, Role("anchor")] = None
    since: Moment | None = None
    split: Annotated[Literal["signed", "random"], Label("Test rows"), ChoiceLabels({"signed": "By sign"})] = "random"
    threshold: Annotated[float, Label("Smallest loss")] = 1


def files_with(spec):
    return generated_files([*all_options(), *options_of(spec, "analysis", "new")])


@pytest.fixture(scope="module")
def files():
    return files_with(NewSpec)


def module(files, name):
    names = {}
    exec(files[f"spillnet/{name}.py"], names)
    return names


def test_a_new_kinds_options_become_keywords(files):
    keywords = module(files, "requests/options")
    types = get_type_hints(keywords["Options"])
    assert "new" in types["kind"].__args__
    assert types["cutoffs"] == float | keywords["Sequence"][float]
    assert types["since"] == keywords["Day"] | None
    assert types["split"] == Literal["signed", "squared", "semivariance", "random"] | None
    declared = module(files, "requests/declared")
    assert "cutoffs" in declared["LISTS"]
    assert declared["IMPLIED"]["cutoffs"] == {"kind": "new", "trimmed": True}
    assert declared["ROLES"]["new"] == {"anchor": ("anchor", True)}


def test_its_flags_read_their_types(files):
    flags = module(files, "cli/declared")["FLAGS"]
    read = {}
    app = typer.Typer()

    @app.command()
    @with_flags(flags)
    def run(**given):
        read.update({flag.option: flag.value_of(given[flag.name]) for flag in flags if given[flag.name] is not None})

    assert CliRunner().invoke(app, "--cutoffs 0.1,nan,2 --no-trimmed --lags 2").exit_code == 0
    assert read == {"cutoffs": [0.1, "nan", 2.0], "trimmed": False, "lags": 2}


def test_its_labels_leave_those_of_other_kinds_alone(files):
    name = "service/page/assets/forms/declared.js"
    before, after = (set(texts[name].splitlines()) for texts in (generated_files(all_options()), files))
    assert {line.strip() for line in after - before if line.startswith(" ")} == {
        '["new.split", "Test rows"],',
        '["new.threshold", "Smallest loss"],',
        '["split.signed", "By sign"],',
        '["new.anchor", "series"],',
    }


@pytest.mark.parametrize(
    ("name", "annotation", "cause"),
    [
        ("leads", int, "whether it is a list"),
        ("transform", str, "in which part of a request"),
        ("auto", bool, "argument of analyze"),
        ("window", Annotated[int, Flag("Other words.")], "their Flag"),
        ("market", Annotated[str, ImpliesKind()], "the kind that it implies"),
        ("side", Annotated[Literal["left"], ChoiceLabels({"lefft": "Left"})], 'no choice "lefft"'),
        ("pair", tuple[int, int], "No keyword can take"),
    ],
)
def test_a_declaration_that_cannot_be_written_out_is_refused(name, annotation, cause):
    with pytest.raises(DeclarationError, match=cause):
        files_with(type("Faulty", (Spec,), {"__annotations__": {name: annotation}}))
