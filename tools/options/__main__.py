import sys

from tools.options.declarations import DeclarationError, all_options
from tools.options.files import ROOT, generated_files

try:
    files = generated_files(all_options())
except DeclarationError as error:
    sys.exit(str(error))
for name, text in files.items():
    (ROOT / name).write_text(text, encoding="utf-8")
