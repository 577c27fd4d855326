"""The generated files."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from tools.options.declarations import Option
from tools.options.flags import flags_module
from tools.options.forms import forms_module
from tools.options.keywords import keywords_module
from tools.options.short_forms import short_forms_module

ROOT = Path(__file__).parents[2]
NOTICE = "Generated from the specs by `make generate`. Do not edit."


def generated_files(options: Sequence[Option]) -> dict[str, str]:
    """Their text, by path."""
    python = {
        "spillnet/requests/options.py": keywords_module(options),
        "spillnet/requests/declared.py": short_forms_module(options),
        "spillnet/cli/declared.py": flags_module(options),
    }
    files = {name: _formatted(f"# {NOTICE}\n{text}", name) for name, text in python.items()}
    return files | {"service/page/assets/forms/declared.js": f"// {NOTICE}\n{forms_module(options)}"}


def _formatted(source: str, name: str) -> str:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", name]
    return subprocess.check_output(command, input=source, cwd=ROOT, encoding="utf-8")
