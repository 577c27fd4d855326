"""The whole surface."""

from tests.promises.surface.commands import describe_commands
from tests.promises.surface.http import describe_http
from tests.promises.surface.python import describe_python
from tests.promises.surface.results import describe_results
from tests.promises.surface.settings import describe_settings


def describe_surface(api, requests, app, settings_classes, public_names):
    return describe_http(api) | {
        "results": describe_results(api, requests),
        "commands": describe_commands(app),
        "settings": describe_settings(settings_classes),
        "modules": describe_python(public_names),
    }
